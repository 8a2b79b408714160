"""What the field app calls. Every answer has the key `owlsite`, which a proxy's page in its place would not."""

from typing import Any

from django.middleware.csrf import get_token
from django.utils import timezone
from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import OpenApiParameter, extend_schema
from rest_framework import serializers, viewsets
from rest_framework.decorators import action
from rest_framework.exceptions import APIException
from rest_framework.request import Request
from rest_framework.response import Response

from owlsite.accounts import access
from surveys.editing import Invalid
from surveys.models import StudyArea, Submission
from surveys.sync import changes, files, receiving, settling

from .records import UUID_PATTERN, validated_or_400


class TooLarge(APIException):
    status_code = 413


class BatchSerializer(serializers.Serializer[Any]):
    changes = changes.ChangeSerializer(many=True)


class ReceiptSerializer(serializers.Serializer[Any]):
    id = serializers.CharField(allow_null=True)
    label = serializers.CharField(required=False)  # type: ignore[assignment]
    state = serializers.ChoiceField([*Submission.State.values, "rejected"])
    reason = serializers.CharField(allow_blank=True)
    errors = serializers.DictField(required=False)  # type: ignore[assignment]
    can_confirm = serializers.BooleanField(required=False)
    version = serializers.IntegerField(required=False, allow_null=True)
    received = serializers.IntegerField(required=False, allow_null=True, help_text="The bytes of a photo so far.")
    review = serializers.CharField(required=False)


class ReceiptsSerializer(serializers.Serializer[Any]):
    owlsite = serializers.CharField()
    receipts = ReceiptSerializer(many=True)


class OffsetSerializer(serializers.Serializer[Any]):
    offset = serializers.IntegerField(min_value=0)


def _check_size(request: Request, what: str, max_bytes: int) -> None:
    """Refuse a request by its declared length, before its body is read."""
    length = int(request.headers.get("Content-Length") or 0)
    if length > max_bytes:
        raise TooLarge(f"{what} is larger than the limit of {max_bytes // 1_000_000} MB.")


class Sync(viewsets.ViewSet):
    access_rule = "any user, since each change is checked against its own study area"
    lookup_value_regex = UUID_PATTERN

    @extend_schema(responses=OpenApiTypes.OBJECT, operation_id="sync_session")
    def list(self, request: Request) -> Response:
        """Who is logged in, where they can enter records, and the server's time."""
        user = access.user_of(request)
        areas = access.permitted(user, StudyArea.objects.all(), access.Ability.RECORD, area_field="id")
        session = {
            "owlsite": "session",
            "now": timezone.now(),
            "csrf": get_token(request),
            "username": user.username,
            "name": str(user),
            "study_areas": areas.values("id", "name"),
        }
        return Response(session)

    @extend_schema(request=BatchSerializer, responses=ReceiptsSerializer)
    def create(self, request: Request) -> Response:
        """Hand in changes. Sending one again is harmless, and tells what has become of it."""
        _check_size(request, "The batch", changes.MAX_BATCH_BYTES)
        # BatchSerializer is only for the schema. Each change is checked by itself, and gets its own receipt.
        batch = request.data.get("changes") if isinstance(request.data, dict) else None
        if not isinstance(batch, list):
            raise Invalid({"changes": ["Give a list of changes."]})
        if len(batch) > changes.MAX_CHANGES:
            raise TooLarge(f"The batch has more than the limit of {changes.MAX_CHANGES} changes.")
        receipts = receiving.receive(access.user_of(request), batch)
        return Response({"owlsite": "receipts", "receipts": receipts})

    @extend_schema(
        parameters=[OpenApiParameter("id", OpenApiTypes.UUID, "path"), OffsetSerializer],
        request={"application/octet-stream": OpenApiTypes.BINARY},
        responses=ReceiptsSerializer,
    )
    @action(detail=True, methods=["put"])
    def file(self, request: Request, pk: str) -> Response:
        """A piece of the photo that a change describes."""
        _check_size(request, "The piece", files.MAX_PIECE_BYTES)
        submission = receiving.photo_of(access.user_of(request), pk)
        if submission.is_open:
            offset = validated_or_400(OffsetSerializer, request.query_params)["offset"]
            files.add_piece(submission, offset, request.body)
            settling.settle(submission.study_area, [submission.author_id])
        return Response({"owlsite": "receipts", "receipts": [receiving.receipt(submission)]})
