"""The entries of the reference collection, and its tolerances."""

import json

import pytest


def entries(reference):
    """Return each reference model's expected answers, by (data set, model ID)."""
    models = {}
    for path in reference.glob("*/expected.json"):
        for model in json.loads(path.read_text())["models"]:
            models[path.parent.name, model["id"]] = model
    return models


def agree(row, expected):
    """Assert that an estimate matches the reference, and so does its standard error unless it is on a boundary."""
    assert row["estimate"] == pytest.approx(expected["estimate"], abs=0.001), (row, expected)
    if not expected.get("boundary"):
        assert row["se"] == pytest.approx(expected["se"], rel=0.02), (row, expected)
