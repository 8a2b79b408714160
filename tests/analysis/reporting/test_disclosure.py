"""What published results and maps keep from those who may not see it."""

import numpy as np
import pytest

from analysis.datasets import store
from analysis.models import Run
from analysis.runs import guided, publishing, tallying
from owlsite.accounts.models import Membership, SiteSettings, User
from surveys.protocol.positions import looks_like_a_position
from tests.support.filled import fitted, work
from tests.support.pages import error_beside, submit, words
from tests.support.study import TestStudy, refusal
from tests.support.trends import histories, publish


def test_a_run_that_draws_on_another_area_is_only_for_those_with_a_role_in_both(study):
    other = TestStudy("hidden")
    Membership.objects.create(user=study.biologist, study_area=other.area, role="biologist")
    parts = [histories(own, [0.8, 0.6, 0.4])[0] for own in (study, other)]
    run = fitted(study, store.from_areas(study.biologist, study.area, "Both", parts), "epsilon ~ area")
    publishing.publish(study.biologist, run)
    manager, paths = study.browser("manager"), [study.url(), "/api/v1/runs/", study.url(f"runs/{run.id}/")]
    assert not any("Hidden" in manager.get(path).text for path in paths)
    Membership.objects.create(user=study.manager, study_area=other.area, role="manager")
    assert all("Hidden" in manager.get(path).text for path in paths)
    assert "Occupancy (all areas together) fell" in words(manager.get(study.url()))


def test_a_managers_curve_does_not_end_at_any_territorys_own_value(study):
    run = publish(study, [0.8, 0.6, 0.4], "epsilon ~ cover")
    (whole,), (shown,) = (
        own["effects"][0]["lines"] for own in (run.stored_result, publishing.result_for(study.manager, run).as_dict())
    )
    assert shown["x"] == pytest.approx(np.arange(0.15, 0.86, 0.05))
    assert shown["estimate"] == pytest.approx(np.interp(shown["x"], whole["x"], whole["estimate"]), rel=1e-3)


def test_outside_tiles_are_off_until_an_administrator_gives_a_host(study, client):
    study.visit()
    tallying.execute(study.area.id)
    assert (
        "https:" not in (page := study.browser().get(study.url("map/"))).headers["Content-Security-Policy"] + page.text
    )
    client.force_login(User.objects.create_superuser("administrator"))
    for wrong in (
        "http://tiles.example.org/{z}/{x}/{y}",
        "https://a.org; script-src */{z}/{x}/{y}",
        "https://{s}.a.org/{z}/{x}/{y}",
    ):
        assert (
            error_beside(submit(client, "/site/settings/", tile_url=wrong), "tile_url")
            and not SiteSettings.objects.exists()
        )
    submit(client, "/site/settings/", tile_url="https://tiles.example.org/{z}/{x}/{y}.png")
    assert (
        "blob: https://tiles.example.org;" in study.browser().get(study.url("map/")).headers["Content-Security-Policy"]
    )
    assert "example.org" not in study.browser().get(study.url()).headers["Content-Security-Policy"]


def test_a_run_named_for_a_position_cannot_be_published(study):
    run = fitted(study, histories(study, [0.8, 0.6])[0])
    run.name = "Nest at 500123 E 4900456 N"
    assert "looks like an exact position" in str(refusal(publishing.publish, study.biologist, run))
    assert all(map(looks_like_a_position, ["44.2123 N, 122.3543 W", "-122.354321 44.212345", "44°12'44\""]))
    assert all(map(looks_like_a_position, ["38 48 44N 120 39 15W", "38,8123 -120,6543", "10SGJ1234501234"]))
    assert not any(
        map(looks_like_a_position, ["0.925 (0.892 to 0.959)", "band 1387-04215 in 2006–2025", "a 12° slope"])
    )


def test_a_run_that_builds_on_one_named_for_a_position_cannot_be_published(small):
    last = guided.start(small.biologist, small.area, None, None, "constant", {})
    work()
    last, name = Run.objects.get(id=last.id), "Nest at 500123 E 4900456 N"
    reproduction = Run.objects.get(model="reproduction")
    for named in (reproduction, reproduction.data_set):
        own = type(named).objects.filter(id=named.id)
        own.update(name=name)
        assert "looks like an exact position" in str(refusal(publishing.publish, small.biologist, last))
        own.update(name=named.name)
    publishing.publish(small.biologist, last)
