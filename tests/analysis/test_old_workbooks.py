"""Made-up studies as biologists keep them, from the workbook to the counts."""

import io

import pytest
from django.core.management import call_command

from analysis.datasets import reproduction, tallies
from analysis.runs import guided
from surveys.models import Territory
from tests.support.study import refusal

COLUMNS = {
    "territory": "Site Name", "code": "Site Name", "status": "Pair Status", "nesting": "Nest Status",
    "band_number": "USFWS Band", "colour": "Color Band", "leg": "Color Leg", "wind": "",
}  # fmt: skip
CODES = (
    "status:M=single status:F=single status:NR=unoccupied status:NS= nesting:NN=no nesting:NF=yes nesting:N=yes "
    "result:Y=owl result:NR=none"
)
COLOURS = "WHI=white PNK=pink BLU=blue ORA=orange BLK=black GRN=green YEL=yellow"


@pytest.fixture
def load(study, reference):
    def run(name, *options):
        study.delete(study.territory)
        path = reference.parent / "cases" / "records" / name
        call_command("import", path, "--accept-rare", *options, stdout=io.StringIO(), stderr=io.StringIO())

    return run


def test_fable_creek_keeps_its_summaries_and_is_asked_for_juvenile_survival(study, load):
    options = [f"--column={field}={title}" for field, title in COLUMNS.items()]
    options += [f"--code={code}" for code in CODES.split()]
    for colour in COLOURS.split():
        options += [f"--code=colour:{colour}", f"--code=tab:{colour}"]
    load("fable-creek-reshaped.xlsx", *options)

    early = [year for year in tallies.count(study.area)["years"] if year["year"] < 2012]
    assert (sum(year["pairs"] for year in early), sum(year["young"] for year in early)) == (224, 158)
    assert all(year["surveyed"] >= year["occupied"] > 0 for year in early)
    share = sum(year["occupied"] for year in early) / sum(year["surveyed"] for year in early)
    assert share == pytest.approx(0.88, abs=0.005)
    assert study.data_set().summary["years"][0] == 2012
    refused = refusal(guided.start, study.biologist, study.area, None, None, "constant", {})
    assert "No banded juvenile was seen again" in str(refused)


def test_goshawks_with_no_young_count_and_empty_searches_show_a_territory_empty(study, load):
    study.area.species = "goshawk"
    study.area.save()
    load("goshawk.xlsx")
    table = reproduction.build(study.area, reproduction.ReproductionOptions()).data
    assert table.covariates["young"].values.mean() == pytest.approx(2.8)
    assert not table.covariates["checked_early"].values.any()
    assert study.status(2019, Territory.objects.get(code="G6")).summary == "Unoccupied"
