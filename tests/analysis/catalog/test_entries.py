"""What must hold of every entry of the catalog, and of the code around it."""

import ast
import json
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from django.conf import settings
from django.template.loader import get_template

from analysis.catalog import ANALYSIS_ENTRIES, CATALOG, FAMILY_ENTRIES, DataKind, suitability
from analysis.datasets import store
from analysis.engine.curve_checks.traits import traits_of
from analysis.engine.fitting.pipeline import fit_model
from analysis.engine.loading import load_result
from analysis.formats import Interview
from analysis.models import Run
from analysis.output import FullResult, html, text, workbook
from analysis.runs.redaction import redact_for_managers
from analysis.views.analyses import OWN_PAGES
from benchmarks import studies
from tests.support.filled import fitted

ROOT = Path(__file__).parents[3]
OTHER_MEANINGS = {
    "nest": "a column's title, and a kind of record",
    "reproduction": "a kind of data set, and a part of the report",
    "occupancy": "a part of the report, and a word in a MARK file's comments",
    "matrix": "a setting",
    "fitness": "what the map shows",
    "scenario": "a data set's origin, and its launch page",
    "two-species": "a kind of MARK file",
}
"""Words that are the names of models, and that other code uses for something else."""


@pytest.mark.parametrize("name", CATALOG)
def test_an_entry_is_complete(name):
    entry = CATALOG[name]
    assert (settings.MODEL_HELP / f"{name}.md").is_file()
    if entry.publishing:
        assert entry.methods_text
        assert any(quantity.for_managers for quantity in entry.quantities.values())
    else:
        assert not entry.trend and not entry.pooling


@pytest.mark.parametrize("name", ANALYSIS_ENTRIES)
def test_an_analysis_names_only_what_exists(name):
    entry = ANALYSIS_ENTRIES[name]
    assert set(entry.main_settings) <= set(entry.method.settings)
    assert {model for field in entry.run_fields for model in field.models} <= set(entry.method.sources)
    assert not entry.launch_page or entry.launch_page in OWN_PAGES
    assert not entry.template or get_template(entry.template)


@pytest.mark.parametrize("name", FAMILY_ENTRIES)
def test_a_familys_form_offers_each_of_its_settings(name):
    entry = FAMILY_ENTRIES[name]
    assert set(entry.setting_fields) == set(entry.family.settings) - {"coding"}


@pytest.mark.parametrize("name", [name for name, entry in FAMILY_ENTRIES.items() if entry.trend])
def test_a_family_that_can_give_the_verdict_is_checked_against_its_data(name):
    assert traits_of(name).sizes


def test_data_sets_are_offered_the_models_that_read_them():
    for_captures = suitability.families_for(DataKind.CAPTURES)
    assert for_captures[:3] == ["cjs", "pradel", "popan"]
    assert not {"occupancy", "multistate", "two-species", "nest"} & set(for_captures)
    assert suitability.families_like(["cjs", "pradel", "popan"]) == for_captures
    # Only an m-array suits the CJS model alone.
    assert suitability.families_like(["cjs"]) == ["cjs"]
    assert suitability.families_for(DataKind.FIVE_STATES) == suitability.families_like([]) == []


def released_results(folder):
    """A result of every model and analysis, as release 76cbb03 stored them."""
    shutil.unpack_archive(ROOT / "tests/formats/76cbb03/site.zip", folder)
    (database,) = folder.rglob("owlsite.sqlite3")
    with closing(sqlite3.connect(database)) as connection:
        rows = connection.execute("SELECT result_json FROM analysis_run WHERE result_json != '' AND kind != 'check'")
        return [load_result(json.loads(result_json)) for (result_json,) in rows]


def test_every_released_entry_names_and_draws_all_that_its_model_gives(tmp_path):
    results = released_results(tmp_path)
    assert len({result.model for result in results}) == 19
    for result in results:
        entry = CATALOG[result.model]
        assert {row.name for row in result.derived} <= set(entry.quantities), result.model
        finding = entry.finding(result)
        assert all(chart.has_values for chart in entry.charts(result, result.surveyed, {})), result.model

        full = FullResult(result)
        for table in text.all_tables(full):
            assert table.rows and table.title in text.result_text(full)
        assert workbook.workbook(full).startswith(b"PK")
        assert "<table>" in html.result_html(full, finding, [], None)


@pytest.mark.parametrize(
    ("name", "formulas"),
    [("pradel", ["lambda ~ 1"]), ("pradel", ["seniority ~ T"]), ("pradel", ["phi ~ T"]), ("popan", ["phi ~ T"])],
)
def test_each_form_of_a_jolly_seber_model_has_its_quantities_named(name, formulas):
    result = fit_model(name, studies.STUDIES[name](np.random.default_rng(0)).data, formulas)
    assert {row.name for row in result.derived} <= set(CATALOG[name].quantities)


def test_a_field_or_quantity_that_the_catalog_does_not_allow_never_reaches_a_manager(study):
    sites = studies.occupancy(np.random.default_rng(0)).data
    run = fitted(study, store.from_read(study.biologist, study.area, "", {}, sites, Interview()))
    stored = run.stored_result
    assert stored["smoothed"]
    stored["nest_trees"] = ["the big fir"]
    stored["derived"].append({"quantity": "best_site", "where": "the big fir", "estimate": 1})
    Run.objects.update(result_json=json.dumps(stored))

    shown = redact_for_managers(Run.objects.get()).as_dict()
    assert "big fir" not in json.dumps(shown) and shown["smoothed"] is None
    assert shown["derived"] == stored["derived"][:-1] and shown["estimates"] == stored["estimates"]


def models_named_in(path):
    constants = (node.value for node in ast.walk(ast.parse(path.read_text())) if isinstance(node, ast.Constant))
    return {value for value in constants if isinstance(value, str) and value in CATALOG}


def test_nothing_outside_the_catalog_and_the_engine_names_a_model():
    named = {}
    for path in (ROOT / "analysis").rglob("*.py"):
        relative = path.relative_to(ROOT / "analysis")
        if relative.parts[0] not in ("catalog", "engine", "migrations"):
            named[relative.as_posix()] = models_named_in(path) - set(OTHER_MEANINGS)
    # The released argument Interview(model=...) has to know three of them.
    assert {file: names for file, names in named.items() if names} == {
        "formats/questions.py": {"five-state", "multistate"}
    }
