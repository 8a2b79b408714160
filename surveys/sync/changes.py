"""The format in which phones queue changes. Format 1 is accepted for ever."""

from typing import Any

from rest_framework import serializers

from surveys.editing import photos

FORMAT = 1
MAX_CHANGES = 100
"""In one request."""
MAX_BATCH_BYTES = 2_000_000
MAX_VALUES = 5000
"""In one change."""
MAX_LABEL_LENGTH = 200
FORMS = (
    "visits",
    "captures",
    "resights",
    "nest-checks",
    "nest-trees",
    "nest-attempts",
    "stations",
    "territories",
    "birds",
    "bands",
)
"""The kinds of record that can be entered on a phone, besides photos."""


class Typed(serializers.CharField):
    """Any text. What the database cannot hold is replaced, since refusing it would strand the whole record."""

    def run_validation(self, data: Any = serializers.empty) -> Any:
        if isinstance(data, str):
            return data.replace("\0", "").encode(errors="replace").decode()
        return super().run_validation(data)


class AttachmentSerializer(serializers.Serializer[Any]):
    name = Typed()
    sha256 = serializers.RegexField(r"\A[0-9a-f]{64}\Z")
    size = serializers.IntegerField(
        min_value=1,
        max_value=photos.MAX_BYTES,
        error_messages={"max_value": f"The photo is larger than the limit of {photos.MAX_BYTES // 1_000_000} MB."},
    )


class ChangeSerializer(serializers.Serializer[Any]):
    format = serializers.IntegerField(
        min_value=1, max_value=FORMAT, error_messages={"max_value": "This is from a newer Owlsite than the server's."}
    )
    id = serializers.UUIDField(help_text="Of this change.")
    author = serializers.CharField(max_length=150, help_text="The username of whoever entered it.")
    study_area = serializers.UUIDField()
    kind = serializers.ChoiceField([*FORMS, "photos"])
    record = serializers.UUIDField()
    label = Typed(default="")  # type: ignore[assignment]
    values = serializers.DictField(child=Typed(), help_text="The form's fields, as typed.")
    confirmed = serializers.ListField(child=Typed(), default=list, help_text="Fields whose rare values were checked.")
    follows = serializers.UUIDField(default=None, allow_null=True, help_text="The change that this one corrects.")
    after = serializers.UUIDField(default=None, allow_null=True, help_text="The change to apply before this one.")
    file = AttachmentSerializer(default=None, allow_null=True)

    def validate(self, change: dict[str, Any]) -> dict[str, Any]:
        is_photo = change["kind"] == "photos"
        if is_photo != bool(change["file"]):
            raise serializers.ValidationError({"file": "A photo has a file, and nothing else does."})
        if len(change["values"]) > MAX_VALUES:
            raise serializers.ValidationError({"values": f"A change can have at most {MAX_VALUES:,} values."})
        if change["id"] in (change["follows"], change["after"]):
            raise serializers.ValidationError({"id": "A change cannot come after itself."})
        # The fields' names must be fit to store too.
        change["values"] = {Typed().run_validation(name): text for name, text in change["values"].items()}
        return change | {"label": change["label"][:MAX_LABEL_LENGTH]}


def error_sentences(errors: Any, path: str = "") -> list[str]:
    """Flatten a serializer's nested errors into sentences that name their place, such as "file: size: ..."."""
    if not isinstance(errors, dict):
        return [f"{path}{message}" for message in errors]
    sentences = []
    for name, nested in errors.items():
        nested_path = "" if name == "non_field_errors" else f"{path}{name}: "
        sentences += error_sentences(nested, nested_path)
    return sentences
