"""The API and the JSON of `owlsite fit` may gain things, and never lose or change one."""

import copy
import json
from pathlib import Path

import pytest
from django.test import Client

from analysis.commands import fit

from .contracts import Comparison, fields_of

HERE = Path(__file__).parent
SCHEMAS = [json.loads(path.read_text()) for path in sorted(HERE.glob("*/openapi.json"))]


def test_the_api_breaks_no_earlier_schema():
    current = Client().get("/api/schema/?format=json").json()
    assert SCHEMAS
    for old in SCHEMAS:
        assert list(Comparison(old, current).breaks()) == []


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        (lambda paths, _: paths["/api/v1/runs/"].pop("post"), "POST /api/v1/runs/ is gone"),
        (lambda paths, _: paths["/api/v1/runs/"]["get"]["parameters"].pop(), "is gone"),
        (lambda _, parts: parts["Run"]["properties"].pop("seed"), "seed is gone"),
        (lambda _, parts: parts["Run"]["properties"]["seed"].update(type="string"), "seed changed its type"),
        (lambda _, parts: parts["Run"]["properties"]["name"].update(nullable=True), "may be null"),
        (lambda _, parts: parts["LaunchRequest"]["required"].append("seed"), "seed is now required"),
        (lambda _, parts: parts["LaunchRequest"]["properties"]["name"].update(maxLength=5), "tighter maxLength"),
        (lambda _, parts: parts["LaunchRequest"]["properties"]["model"].update(enum=["cjs"]), "lost a choice"),
        (lambda _, parts: parts["Result"]["anyOf"].pop(0), "alternative"),
    ],
)
def test_a_breaking_change_is_noticed(change, complaint):
    changed = copy.deepcopy(SCHEMAS[-1])
    change(changed["paths"], changed["components"]["schemas"])
    assert any(complaint in line for line in Comparison(SCHEMAS[-1], changed).breaks())


@pytest.mark.parametrize("listing", sorted(HERE.glob("*/fit-fields.json")), ids=lambda path: path.parent.name)
def test_the_json_of_fit_keeps_every_field(listing, capsys, monkeypatch):
    monkeypatch.chdir(listing.parent)
    for case in json.loads(listing.read_text()):
        assert fit.main(case["arguments"]) == 0
        assert set(case["fields"]) - fields_of(json.loads(capsys.readouterr().out)) == set()
