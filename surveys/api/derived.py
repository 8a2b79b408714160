"""The shapes in which the API gives what the protocol derives: statuses, doubts, free colours and geometry.

The serializers of responses only describe them for the schema. The function after each builds the response itself.
"""

from datetime import date
from typing import Any

from rest_framework import serializers

from surveys.protocol.detection_histories import season
from surveys.queries.doubts import Doubt
from surveys.queries.places import Circles
from surveys.queries.rows import Key, as_uuid
from surveys.queries.study import Study

Serializer = serializers.Serializer[Any]


class StatusQuery(Serializer):
    year = serializers.IntegerField(required=False, min_value=1900, max_value=2200)
    territory = serializers.UUIDField(required=False)


class LinkSerializer(Serializer):
    kind = serializers.CharField(help_text="The route of the record, such as visits.")
    id = serializers.UUIDField()


class EvidenceSerializer(LinkSerializer):
    of = serializers.ChoiceField(["occupied", "pair", "nesting", "young"])
    date = serializers.DateField()
    text = serializers.CharField()


class NeedSerializer(Serializer):
    due = serializers.DateField()
    text = serializers.CharField()


class StatusSerializer(Serializer):
    territory = serializers.UUIDField()
    code = serializers.CharField()
    year = serializers.IntegerField()
    summary = serializers.CharField()
    occupied = serializers.BooleanField(allow_null=True)
    pair = serializers.BooleanField(allow_null=True)
    nesting = serializers.BooleanField(allow_null=True)
    young = serializers.IntegerField(allow_null=True)
    is_summary = serializers.BooleanField(help_text="From a yearly summary, with no visits behind it.")
    is_surveyed = serializers.BooleanField(
        help_text="The year would be on record had no owl been found. Make a share only from such rows."
    )
    override_reason = serializers.CharField(allow_blank=True)
    states = serializers.ListField(child=serializers.IntegerField(allow_null=True), help_text="By half-month, 0 to 4.")
    evidence = EvidenceSerializer(many=True)
    needs = NeedSerializer(many=True)


def status_row(study: Study, territory: Key, year: int, today: date) -> dict[str, Any]:
    """Return one territory's status in one year, in the shape of StatusSerializer."""
    status = study.status(territory, year)
    answers = status._asdict()
    findings = study.findings[territory].get(year, [])
    override = study.overrides.get((territory, year))
    evidence = []
    for name, answer in answers.items():
        for survey, text in answer.evidence:
            link = {"kind": survey.source, "id": as_uuid(survey.id)}
            evidence.append({"of": name, **link, "date": survey.date, "text": text})
    return {
        "territory": as_uuid(territory),
        "code": study.sites[territory].code,
        "year": year,
        "summary": status.summary,
        **{name: answer.value for name, answer in answers.items()},
        "is_summary": study.is_summary(territory, year),
        "is_surveyed": study.was_surveyed(territory, year, findings),
        "override_reason": override.reason if override else "",
        "states": season(findings, study.protocol, year).states,
        "evidence": evidence,
        "needs": [need._asdict() for need in study.needs(territory, year, status, today)],
    }


class DoubtSerializer(Serializer):
    key = serializers.CharField()
    topic = serializers.CharField()
    text = serializers.CharField()
    records = LinkSerializer(many=True)
    dismissed = serializers.BooleanField()


def doubt_row(doubt: Doubt, dismissed: bool) -> dict[str, Any]:
    """Return a doubt in the shape of DoubtSerializer."""
    links = [{"kind": kind, "id": record} for kind, record in doubt.records]
    return {"key": doubt.key, "topic": doubt.topic, "text": doubt.text, "records": links, "dismissed": dismissed}


class ColoursSerializer(Serializer):
    leg = serializers.CharField()
    colour = serializers.CharField()
    pattern = serializers.CharField()
    tab = serializers.CharField(allow_blank=True)


class CentreSerializer(Serializer):
    territory = serializers.UUIDField()
    latitude = serializers.FloatField()
    longitude = serializers.FloatField()


class CoverageSerializer(Serializer):
    year = serializers.IntegerField()
    share = serializers.FloatField()


class GeometrySerializer(Serializer):
    radius_m = serializers.FloatField(allow_null=True)
    centres = CentreSerializer(many=True)
    coverage = CoverageSerializer(many=True)


def geometry(circles: Circles, coverage: dict[int, float]) -> dict[str, Any]:
    """Return the territories' circles and each year's coverage in the shape of GeometrySerializer."""
    centres = []
    for territory, (latitude, longitude) in sorted(circles.centres.items()):
        centres.append({"territory": as_uuid(territory), "latitude": latitude, "longitude": longitude})
    return {
        "radius_m": circles.radius_m,
        "centres": centres,
        "coverage": [{"year": year, "share": share} for year, share in coverage.items()],
    }
