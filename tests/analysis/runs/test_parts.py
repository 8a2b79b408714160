"""Sets and checks as parts: the same result however the work is shared, lost or cancelled."""

import json
from datetime import timedelta

import pytest
from django.utils import timezone

from analysis.engine import check_fit, fit_set
from analysis.engine.sets.job import ModelSet
from analysis.formats import read_path
from analysis.models import Part, Run
from analysis.runs import execute, jobs, launch, parts
from owlsite.jobs import turns
from owlsite.jobs.standard import MAX_ATTEMPTS
from tests.support.filled import fitted
from tests.support.histories import HJA

STAGED = 'model = "cjs"\n[[stage]]\np = ["1", "sex", "T", "sex + T", "year"]\n[[stage]]\nphi = ["1", "T"]'


class Killed(BaseException):
    """As the death of a worker: nothing catches it."""


@pytest.fixture
def run(study, marray):
    return launch.prepare_set(study.biologist, marray, STAGED, {}, {}, 0, "")


def now(run):
    return Run.objects.get(id=run.id)


def timeless(result):
    return json.loads(json.dumps({key: value for key, value in result.items() if key != "seconds"}))


def dying_at(monkeypatch, number, times=1, error=Killed):
    do, deaths = ModelSet.do, [error] * times

    def perhaps(self, item, tick):
        if item["number"] == number and deaths:
            raise deaths.pop()
        return do(self, item, tick)

    monkeypatch.setattr(ModelSet, "do", perhaps)


def lose_the_worker(run):
    with pytest.raises(Killed):
        execute.execute(run.id)
    Part.objects.filter(state="running").update(heartbeat_at=timezone.now() - timedelta(minutes=5))
    execute.JOB.sweep()


@pytest.mark.parametrize("most", [1, 4, 8, 50])
def test_a_round_is_split_whole_into_parts_that_shrink_to_one_item(most):
    for count in (*range(1, 70), 300, 1000):
        split = list(parts.split(list(range(count)), most))
        sizes = list(map(len, split))
        assert sorted(item for own in split for item in own) == list(range(count))
        assert sizes == sorted(sizes, reverse=True) and sizes[0] <= most
        assert len(sizes) >= min(count, 4) and set(sizes[-3:]) == {1}
    assert sizes[0] == most and len(sizes) < count / most + 20


def test_a_set_in_parts_gives_the_result_of_one_process(run):
    execute.execute(run.id)
    execute.execute(run.id)
    assert timeless(now(run).stored_result) == timeless(fit_set(STAGED, read_path(HJA)))
    assert (now(run).rounds, Part.objects.count()) == (3, 0)


def test_a_check_in_parts_gives_the_result_of_one_process(study, marray):
    first = fitted(study, marray, "p ~ sex + T", model="cjs")
    run = launch.prepare_check(study.biologist, first, 60, 3)
    execute.execute(run.id)
    assert timeless(now(run).stored_result) == timeless(check_fit(first.stored_result, read_path(HJA), 60, 3))


def test_the_table_fills_and_a_lost_part_is_done_again(study, run, monkeypatch):
    dying_at(monkeypatch, 3)
    lose_the_worker(run)
    (stage,) = study.api("biologist").get(f"/api/v1/runs/{run.id}/").json()["stages_so_far"]
    assert sorted(row["number"] for row in stage["models"]) == [1, 2, 5]
    assert "(3 models)" in study.browser("biologist").get(study.url(f"runs/{run.id}/progress/")).text
    assert (now(run).state, bool(now(run).sent_at)) == ("running", True)
    execute.execute(run.id)
    assert timeless(now(run).stored_result) == timeless(fit_set(STAGED, read_path(HJA)))


def test_a_model_that_keeps_killing_its_worker_is_the_only_one_lost(run, monkeypatch):
    dying_at(monkeypatch, 5, times=99)
    for _ in range(MAX_ATTEMPTS):
        lose_the_worker(run)
    execute.execute(run.id)
    *ranked, lost = now(run).stored_result["stages"][0]["models"]
    assert (lost["number"], "stopped 3 times" in lost["remarks"][0]) == (5, True)
    assert all(row["weight"] for row in ranked)


def test_a_fault_in_one_model_does_not_sink_the_set(run, monkeypatch):
    dying_at(monkeypatch, 2, error=ZeroDivisionError)
    execute.execute(run.id)
    assert "fault in Owlsite" in now(run).stored_result["stages"][0]["models"][-1]["remarks"][0]
    assert now(run).stored_result["converged"]


def test_a_worker_lost_between_rounds_is_made_up_for(run):
    execute.JOB.take_step(run.id)
    parts.work_on(run.id, call_another_worker=execute.JOB.send)
    Run.objects.update(sent_at=timezone.now() - timedelta(minutes=5))
    execute.JOB.sweep()
    assert now(run).sent_at > timezone.now() - timedelta(minutes=1)
    execute.execute(run.id)
    assert now(run).state == "done"


def test_a_cancelled_set_does_no_more_and_keeps_its_table(study, run, monkeypatch):
    dying_at(monkeypatch, 3)
    lose_the_worker(run)
    launch.cancel(study.biologist, run)
    execute.execute(run.id)
    assert (now(run).state, len(jobs.stages_so_far(now(run))[0].models)) == ("cancelled", 3)


def test_long_runs_take_turns(study, marray, run, monkeypatch):
    monkeypatch.setattr(parts, "TURN_SECONDS", 0)
    other = launch.prepare_set(study.biologist, marray, STAGED, {}, {}, 0, "")
    execute.execute(run.id)
    assert list(Part.objects.order_by("position").values_list("state", flat=True)) == ["done", *["queued"] * 3]
    monkeypatch.setattr("owlsite.celery.send", lambda task, key: not sent.append(key))
    sent = []
    for _ in range(3):
        turns.wake_next()
    assert sent == [str(other.id), str(run.id), str(other.id)]


def test_a_set_ends_when_its_time_is_used_up(run, settings):
    settings.RUN_MINUTES = 1e-6
    execute.execute(run.id)
    run.refresh_from_db()
    assert run.state == "failed" and "OWLSITE_RUN_MINUTES" in run.message


def test_a_person_may_queue_only_so_many_runs(study, marray, run, settings):
    settings.QUEUED_RUNS = 2
    asked = {"data_set": str(marray.id), "model": "cjs"}
    first, second = (study.api("biologist").post("/api/v1/runs/", asked) for _ in range(2))
    assert (first.status_code, second.status_code) == (201, 400) and "limit of 2 runs" in second.text
    launch.cancel(study.biologist, run)
    assert study.api("biologist").post("/api/v1/runs/", asked).status_code == 201


@pytest.mark.parametrize("why", ["no longer matches its hash", "while loading it"])
def test_a_set_that_cannot_be_loaded_fails_and_is_not_tried_for_ever(marray, run, why):
    execute.JOB.take_step(run.id)
    if "hash" in why:
        type(marray).objects.update(content=marray.content + " ")
    else:
        Part.objects.update(attempts=2 * MAX_ATTEMPTS)
    execute.execute(run.id)
    run.refresh_from_db()
    assert run.state == "failed" and why in run.message
