"""Lists and templates that go out, and come back in."""

import io
import re
from html import unescape

import openpyxl
import pytest

from surveys.imports import plans
from surveys.imports.layouts import LAYOUTS
from surveys.models import Visit
from tests.support.changes import send, visit
from tests.support.old_records import STUDY
from tests.support.study import TestStudy
from tests.support.tables import as_xlsx, problems, run_import


@pytest.mark.slow
@pytest.mark.parametrize("form", ["csv", "xlsx"])
def test_lists_that_go_out_come_back_unchanged(study, form):
    run_import(study, as_xlsx(STUDY))
    study.visit(
        "2024-11-03 00:30", 180, notes="=cmd|' /C calc'!A0\n-second line", observers="@Crew", temperature_c=-2.5
    )
    other = TestStudy("ridge")
    names = [
        "territories",
        "stations",
        "birds",
        "bands",
        "visits",
        "captures",
        "resights",
        "nest-trees",
        "nest-checks",
        "summaries",
        "covariates",
    ]
    paths = [f"{name}/?" for name in names] + [f"visits/?rows={rows}&" for rows in ("detections", "mice")]

    def listed(own, path, form):
        return own.browser("biologist").get(own.url(f"{path}format={form}"))

    for path in paths:
        file = listed(study, path, form)
        assert problems(run_import(other, file.content, file["Content-Disposition"].split('"')[1])) == [], path
    for path in paths:
        assert sorted(listed(other, path, "csv").content.splitlines()) == sorted(
            listed(study, path, "csv").content.splitlines()
        )
    assert Visit.objects.get(study_area=other.area, observers="@Crew").notes == "=cmd|' /C calc'!A0\n-second line"
    assert study.area.exports.count() == 2 * len(paths)
    assert study.browser("crew").get(study.url("visits/?format=csv")).status_code == 403


def test_a_template_filled_in_is_matched_whole(study):
    for name, layout in LAYOUTS.items():
        workbook, file = (
            openpyxl.load_workbook(
                io.BytesIO(study.browser("biologist").get(study.url(f"imports/?template={name}")).content)
            ),
            io.BytesIO(),
        )
        workbook[name].append(["1"] * len(layout.columns))
        workbook.save(file)
        filled, about = (
            plans.guess(plans.outline(table), []) for table in plans.tables_in("t.xlsx", file.getvalue(), None)
        )
        assert (filled["kind"], filled["columns"], about["kind"]) == (
            name,
            {field: field for field in layout.columns},
            "",
        )


def downloaded(study, path, form):
    page = study.browser("biologist").get(study.url(path))
    (query,) = re.findall(rf'href="(\?[^"]*format={form})"', page.text)
    (table,) = plans.tables_in(
        "list", study.browser("biologist").get(page.request["PATH_INFO"] + unescape(query)).content, None
    )
    return [dict(zip(table.header, row, strict=True)) for row in table.rows]


@pytest.mark.parametrize("form", ["csv", "xlsx"])
def test_held_records_download_as_they_are_listed(study, form):
    send(study, visit(study), visit(study, ended_at="2000") | {"label": "A slip"})
    (held,) = downloaded(study, "submissions/", form)
    assert (held["record"], held["by"], held["state"]) == ("A slip", "creek-crew", "Needs review")
    assert "ends before it starts" in held["why"]
    assert [row["state"] for row in downloaded(study, "submissions/?show=all", form)] == ["Needs review", "Saved"]
    assert study.browser("crew").get(study.url(f"submissions/?format={form}")).status_code == 403


@pytest.mark.parametrize("form", ["csv", "xlsx"])
def test_data_sets_download_as_they_are_listed(study, form):
    study.visit()
    study.bird()
    wanted, _ = study.data_set(), study.data_set("captures")
    study.visit("2024-06-10")
    (row,) = downloaded(study, "data-sets/?q=Detection", form)
    assert (row["name"], row["sha256"], row["from"], row["out_of_date"]) == (
        wanted.name,
        wanted.sha256,
        "Records",
        "yes",
    )
