"""The figures of a study area and of the region."""

import csv
import io
from xml.etree import ElementTree

import numpy as np

from analysis.models import Run
from analysis.runs import publishing
from owlsite.accounts.models import Membership
from tests.support.filled import fitted
from tests.support.pages import words
from tests.support.study import TestStudy
from tests.support.trends import TRICKY, YEARLY, derived, histories, publish


def test_a_figure_has_the_runs_numbers_beside_the_raw_counts_and_names_stay_text(study):
    data_set, codes = histories(study, [0.8, 0.6, 0.4])
    run = fitted(study, data_set, *YEARLY)
    Run.objects.filter(id=run.id).update(name=TRICKY)
    publishing.publish(study.biologist, Run.objects.get(id=run.id))
    manager, url = study.browser("manager"), study.url("figures/occupancy/?since=2012")
    rows = list(csv.DictReader(io.StringIO(manager.get(url).content.decode("utf-8-sig"))))
    assert [float(row["Estimate"]) for row in rows] == [
        derived(run, "occupancy", year=y)["estimate"] for y in (2012, 2013)
    ]
    assert [int(row["Found at"]) for row in rows] == codes.any(axis=2).sum(axis=0)[1:].tolist()
    assert "<b>$x^2$</b>" in "".join(ElementTree.fromstring(manager.get(f"{url}&format=svg").content).itertext())
    assert '<img src="x"' not in manager.get(study.url()).text

    data_set.summary.pop("counts")
    data_set.save()
    assert manager.get(url).content.decode("utf-8-sig").splitlines()[-1].split(",")[5] == rows[-1]["Found at"]


def test_the_region_pools_the_areas_that_a_person_may_see(study):
    others, rates = [TestStudy(slug) for slug in ("ridge", "fork", "hidden")], []
    for own, last in zip([study, *others], (0.4, 0.6, 0.7, 0.1), strict=True):
        rates.append(derived(publish(own, [0.8, 0.7, last]), "mean_lambda")["estimate"])
    for own in others[:2]:
        Membership.objects.create(user=study.manager, study_area=own.area, role="manager")
    page = words(study.browser("manager").get("/region/"))
    assert f"lambda {np.mean(rates[:3]):.3f}" in page and "random-effects mean" in page and "Hidden" not in page
    assert study.browser("manager").get("/region/?format=svg").content.count(b">Ridge<") == 1
