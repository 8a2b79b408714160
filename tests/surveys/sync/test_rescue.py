"""Rescue files, and records queued by an older app."""

import json
from pathlib import Path

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile

from surveys.editing import KINDS, Invalid
from surveys.forms.typed import FormValueSerializer
from surveys.sync import rescue
from surveys.sync.changes import FORMS
from tests.support.pages import error_beside


@pytest.mark.parametrize(
    ("content", "cause"),
    [(b"site,2020_1", "not a rescue file"), (b'{"owlsite":"rescue","ch', "cut short"), (b"[]", "not a rescue file")],
)
def test_a_bad_rescue_file_is_explained(study, content, cause):
    assert cause in error_beside(
        study.browser().post("/rescue/", {"file": SimpleUploadedFile("r.json", content)}), "file"
    )
    with pytest.raises(Invalid):
        rescue.upload(study.crew, "r.json", content)


def test_records_queued_in_format_1_are_accepted(study):
    """The file stands for what is on phones already: never edit it. Most of its records leave fields out."""
    content = Path(__file__).with_name("format-1.json").read_text().replace("AREA", str(study.area.id))
    receipts = rescue.upload(study.crew, "old.json", content.encode("utf-16"))
    results = list(zip(json.loads(content)["changes"], receipts, strict=True))
    assert [(sent["kind"], receipt["state"], receipt["reason"]) for sent, receipt in results] == [
        (sent["kind"], "saved", "") for sent, _ in results
    ]
    assert {sent["kind"] for sent, _ in results} == set(FORMS)
    for sent, _ in results:
        kind = KINDS[sent["kind"]]
        stored = FormValueSerializer(kind, study.area)(kind.model.objects.get(id=sent["record"]))
        respelt = {
            "2330": "23:30",
            "2335": "23:35",
            "0020": "00:20",
            "2340": "23:40",
            "4,5": "4.5",
            "1387-04299": "138704299",
        }
        for name in sent["values"].keys() & stored.keys() - {
            "version",
            "fix_at",
            "latitude",
            "longitude",
            "utm_zone",
            "utm_datum",
        }:
            assert stored[name] == respelt.get(sent["values"][name], sent["values"][name]), name
