"""The guided run says what a study lacks before it starts anything."""

import pytest
from django.urls import reverse

from analysis.models import Run
from tests.support.filled import work
from tests.support.histories import pick
from tests.support.pages import submit, words

YEARS = range(2018, 2023)


def band_adults(study, years_seen):
    for offsets in years_seen:
        bird = None
        for offset in offsets:
            bird = study.capture(f"{YEARS[int(offset)]}-05-10", bird, confirmed=True).bird


def summarise(study, young):
    for year, count in zip(YEARS, young, strict=False):
        study.add("summaries", territory=study.territory, year=year, pair=True, young=count)


def launch(study, **settings):
    return submit(study.browser("biologist"), reverse("analysis-guided", args=[study.area.slug]), **settings)


RETURNING = ["01", "012", "0124", "01234", "023", "1234", "13", "0", "12"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("adults", "young", "sentence"),
    [
        ([], [1, 0, 2], "No bird has been captured yet"),
        (["0", "0"], [1, 0, 2], "No banded bird came back in a later year"),
        (["0", "1", "2"], [1, 0, 2], "No banded bird came back in a later year"),
        (["01", "1", "2"], [1, 0, 2], "Only 1 of the banded birds came back"),
        (RETURNING, [], "young have been counted yet"),
        (RETURNING, [0, 0, 0, 0], "All 4 counts of young are 0"),
        (RETURNING, [2], "at least three rows"),
    ],
)
def test_a_study_too_weak_is_told_what_it_lacks(study, adults, young, sentence):
    band_adults(study, adults)
    summarise(study, young)
    assert sentence in words(launch(study, set_phi_juvenile="0.3"))
    assert not Run.objects.exists()


@pytest.mark.parametrize(
    ("juveniles", "sentence"), [(2, "No banded juvenile was seen again (2 banded)"), (0, "No bird was banded as a juv")]
)
def test_juvenile_survival_is_asked_for_and_then_used(study, juveniles, sentence):
    band_adults(study, RETURNING)
    summarise(study, [2, 0, 1, 0, 2])
    for _ in range(juveniles):
        study.capture("2018-06-20", age_class="juvenile")
    page = words(launch(study))
    assert sentence in page and "Give juvenile survival from radio-marked birds" in page
    assert not Run.objects.exists()

    launch(study, set_phi_juvenile="0.3", set_phi_juvenile_se="0.05")
    work()
    estimates = Run.objects.get(model="matrix", state="done").stored_result["estimates"]
    assert pick(estimates, parameter="phi_juvenile")["estimate"] == 0.3
