"""The quick suite's one test of the real product: `owlsite serve`, with its web process and its worker."""

import shutil

import pytest

from analysis.datasets.layouts import read_path
from analysis.engine import fit
from tests.support.histories import HJA
from tests.support.migrated import migrated_database
from tests.support.site import Site

ADD_A_DATA_SET = f"""
from pathlib import Path
from analysis.datasets import store
from owlsite.accounts.tokens import issue
area = StudyArea.objects.create(slug="creek", name="Creek")
user = User.objects.create_user("biologist")
Membership.objects.create(user=user, study_area=area, role="biologist")
store.from_files(user, area, "", {{"hja.csv": Path({str(HJA)!r}).read_bytes()}}, None)
print(issue(user, "test"))
"""


def test_a_worker_fits_a_model_that_is_launched_through_the_api(tmp_path):
    site = Site(tmp_path)
    shutil.copy2(migrated_database(), site.home / "owlsite.sqlite3")
    site.token = site.shell(ADD_A_DATA_SET)
    with site.serving():
        [data_set] = site.api("data-sets/")["results"]
        launched = site.api("runs/", {"data_set": data_set["id"], "model": "cjs", "formulas": ["phi ~ sex"]})
        run = site.wait_for_run(launched, "done", "failed")
    assert run["state"] == "done", run["message"]
    assert run["result"]["neg2loglik"] == pytest.approx(fit("cjs", read_path(HJA), ["phi ~ sex"]).neg2loglik)
