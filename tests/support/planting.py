"""Planting a position in every text of a site, behind the guard's back, as an earlier release could have stored it."""

import json
import re
from itertools import count

from django.apps import apps
from django.db import models

PLANTED = re.compile(r"47[._]?3769|8[._]?5417")
"""Either half of the position, even as a file's name or an address would spell it."""

NOT_TYPED = {
    # Secrets, checksums and stamps that Owlsite makes itself.
    "accounts.User": {"password", "code_secret", "recovery_codes"},
    "accounts.Token": {"digest"},
    "analysis.DataSet": {"content", "sha256"},
    "analysis.Layer": {"sha256", "content"},
    "analysis.Measurement": {"recipe_json"},
    "analysis.Publication": {"topic"},
    "analysis.Run": {"input_sha256", "model", "software_version"},
    "analysis.Trace": {"entries"},
    # The slug is made from the name, which is guarded, and the time zone is one of a list.
    "surveys.StudyArea": {"slug", "time_zone"},
}
JSON_WITHOUT_SHOWN_TEXT = {
    "analysis.DataSet.summary",  # Of this, managers read only the size, which Owlsite words.
    "analysis.HabitatSettings.chosen",  # These four reach managers through a data set's origin.
    "analysis.HabitatSettings.legends",
    "analysis.HabitatSettings.names",
    "analysis.Measurement.listed",
    "analysis.Tally.events",
    "analysis.Tally.statuses",
    "analysis.Tally.years",
    "surveys.SimulatedTruth.values",
    "surveys.StudyArea.boundary",
    "surveys.StudyArea.protocol_settings",
}
_numbers = count(1)


def position(length=None):
    """Return a position as text. It is never the same twice, since some fields are unique."""
    return f"47.3769, 8.5417{next(_numbers)}"[:length]


def _planted_in(value):
    if isinstance(value, dict):
        return value | {"planted": position()}
    if isinstance(value, list):
        return [*value, position()]
    return value


def _plant_in_result(stored):
    result = json.loads(stored)
    result["warnings"].append(f"No survey of {position()} was used.")
    return json.dumps(result)


def _plant_in_report(stored):
    content = json.loads(stored)
    content["title"] += f" {position()}"
    content["blocks"].append({"kind": "remark", "text": f"The nest is at {position()}."})
    return json.dumps(content)


def _plant_in_origin(origin):
    for covariate in origin.get("habitat", {}).get("covariates", ()):
        covariate["about"] += f" {position()}"
    return _planted_in(origin)


def _plant_in_check(findings):
    return findings | {"warnings": [f"The sites of {position()} depart from the curve."]}


_SPECIAL = {
    "analysis.Run.result_json": _plant_in_result,
    "analysis.Run.formulas": lambda lines: [*lines[:-1], f"p ~ near({position()})"],
    "analysis.Run.plan": lambda plan: plan | {"definition": f"# {position()}"},
    "analysis.AnnualReport.content_json": _plant_in_report,
    "analysis.AnnualReport.remarks": lambda remarks: {"summary": position()},
    "analysis.DataSet.origin": _plant_in_origin,
    "analysis.StoredCheck.findings": _plant_in_check,
}


def text_fields():
    """Every field that could hold typed text. A new one is among them unless it is excused above."""
    for model in apps.get_models():
        if model.__module__.partition(".")[0] not in ("owlsite", "surveys", "analysis"):
            continue
        for field in model._meta.concrete_fields:
            is_text = isinstance(field, models.CharField | models.TextField | models.JSONField)
            is_excused = field.name in NOT_TYPED.get(model._meta.label, ()) or str(field) in JSON_WITHOUT_SHOWN_TEXT
            is_too_short = bool(field.max_length and field.max_length < 15)
            if is_text and not (field.choices or field.primary_key or is_excused or is_too_short):
                yield field


def plant_everywhere():
    """Plant a position in every text field of every row. Return the labels of the models that have no rows."""
    without_rows = set()
    for field in text_fields():
        rows = field.model._base_manager
        if not rows.exists():
            without_rows.add(field.model._meta.label)
        for key, value in rows.values_list("pk", field.name):
            if str(field) in _SPECIAL:
                planted = value if value == "" else _SPECIAL[str(field)](value)
            elif isinstance(field, models.JSONField):
                planted = _planted_in(value)
            else:
                planted = position(field.max_length)
            rows.filter(pk=key).update(**{field.name: planted})
    return without_rows
