"""Every registered kind of background work goes through the same life cycle, with its real rows and its real work."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import timedelta
from typing import Any

import pytest
from django.core import mail
from django.core.cache import cache
from django.db.models import DateTimeField, F
from django.utils import timezone

from analysis.models import Threshold
from analysis.runs import launch, measuring, routine, sending, tallying
from owlsite.accounts.models import User
from owlsite.jobs import BackgroundJob, StandardJob
from owlsite.jobs.registry import registered_jobs
from surveys.imports import jobs as imports
from tests.support.study import owl

JOBS = {job.task: job for job in registered_jobs()}


class Killed(BaseException):
    """As the death of a worker: nothing catches it."""


@dataclass
class Example:
    """One queued job. `ask_again` is what makes up for a lost message, where the sweep does not."""

    key: Any
    is_done: Callable[[Any], bool]
    is_given_up: Callable[[Any], bool] = lambda row: row.state == "failed" and "Its worker stopped" in row.message
    ask_again: Callable[[], object] = lambda: None


def has_state_done(row):
    return row.state == "done"


def a_run(study):
    for day in ("2022-05-10", "2022-06-10", "2023-05-10"):
        study.visit(day, detections=[owl()])
    run = launch.prepare(study.biologist, study.data_set(), "occupancy", [], {}, 0, "")
    return Example(sending.send_on_commit(run).id, has_state_done)


def a_measurement(study):
    study.visit("2022-05-10")
    measuring.start(study.biologist, study.area)
    return Example(study.area.measurements.get().id, has_state_done)


def a_routine(study):
    return Example(routine.start(study.biologist, study.area, 2024).id, has_state_done)


def an_import(study):
    upload = imports.begin(study.biologist, study.area, "new.csv", b"code,notes\nT9,New\n")
    imports.ask(study.biologist, upload, imports.State.CHECKING)
    return Example(
        upload.id,
        is_done=lambda row: row.state == "checked",
        is_given_up=lambda row: row.state == "new" and "Its worker stopped" in row.message,
    )


def a_recount(study):
    def open_the_dashboard():
        cache.clear()
        study.area.refresh_from_db()
        tallying.latest(study.area)

    open_the_dashboard()
    return Example(study.area.id, is_done=lambda row: bool(row.counted_at), ask_again=open_the_dashboard)


def a_threshold_email(study):
    User.objects.filter(id=study.manager.id).update(email="manager@example.org")
    crossed_at = timezone.now() - timedelta(seconds=1)
    threshold = Threshold.objects.create(
        study_area=study.area, user=study.manager, decline=20, chance=80, email_due_at=crossed_at
    )
    JOBS["owlsite.notify"].sweep()
    return Example(
        threshold.id,
        is_done=lambda row: not row.email_due_at and len(mail.outbox) == 1,
        is_given_up=lambda row: not row.email_due_at and not mail.outbox,
    )


EXAMPLES = {
    "owlsite.run": a_run,
    "owlsite.measure": a_measurement,
    "owlsite.routine": a_routine,
    "owlsite.import": an_import,
    "owlsite.tally": a_recount,
    "owlsite.notify": a_threshold_email,
}


class Scene:
    """One job, with a broker that only collects its messages and workers that the test can kill."""

    def __init__(self, job: BackgroundJob, monkeypatch) -> None:
        self.job = job
        self.messages = []
        self.broker_is_up = True
        self.workers_die = False
        self.times_worked = 0
        self._real_work = job.work
        monkeypatch.setattr("owlsite.celery.send", self._send)
        monkeypatch.setattr(type(job), "work", self._work)

    def _send(self, task, key):
        if self.broker_is_up and task == self.job.task:
            self.messages.append(key)
        return self.broker_is_up

    def _work(self, attempt, heartbeat):
        self.times_worked += 1
        if self.workers_die:
            raise Killed
        return self._real_work(attempt, heartbeat)

    @property
    def row(self):
        return self.job.rows(pk=self.example.key).get()

    def deliver(self):
        """Hand the one message that should be waiting to a worker."""
        assert self.messages == [str(self.example.key)]
        self.job.execute(self.messages.pop())

    def deliver_to_a_worker_that_dies(self):
        self.workers_die = True
        with pytest.raises(Killed):
            self.deliver()
        self.workers_die = False

    def sweep(self):
        self.job.sweep()
        self.example.ask_again()

    def sweep_an_hour_later(self):
        clocks = [field.name for field in self.job.model._meta.fields if isinstance(field, DateTimeField)]
        self.job.rows().update(**{name: F(name) - timedelta(hours=1) for name in clocks})
        self.sweep()


@pytest.fixture(params=JOBS)
def scene(request, study, settings, tmp_path, monkeypatch, django_capture_on_commit_callbacks):
    # On PostgreSQL, a worker knows by the web server's marker that it sees the uploads.
    settings.MEDIA_ROOT = tmp_path
    (tmp_path / settings.FILES_MARKER).touch()
    scene = Scene(JOBS[request.param], monkeypatch)
    with django_capture_on_commit_callbacks(execute=True):
        scene.example = EXAMPLES[request.param](study)
    return scene


def only_for(condition):
    return pytest.mark.parametrize("scene", [task for task, job in JOBS.items() if condition(job)], indirect=True)


def test_every_kind_has_an_example_here_and_a_celery_task():
    from owlsite.celery import app

    app.loader.import_task_module("analysis.tasks")
    assert JOBS.keys() == EXAMPLES.keys()
    assert {name for name in app.tasks if name.startswith("owlsite.")} == JOBS.keys()


def test_a_message_that_comes_twice_does_the_work_once(scene):
    scene.deliver()
    scene.job.execute(str(scene.example.key))
    assert scene.example.is_done(scene.row)
    assert scene.times_worked == 1
    scene.sweep_an_hour_later()
    assert scene.messages == []


def test_of_two_workers_that_read_the_row_only_one_claims_it(scene):
    row = scene.job.find(scene.example.key)
    assert scene.job.claim(row).held.exists()
    assert scene.job.claim(row) is None
    scene.messages.clear()
    scene.sweep()
    assert scene.messages == []


def test_a_lost_message_is_sent_again_once_the_broker_is_back(scene):
    scene.messages.clear()
    scene.broker_is_up = False
    scene.sweep_an_hour_later()
    scene.broker_is_up = True
    scene.sweep_an_hour_later()
    scene.deliver()
    assert scene.example.is_done(scene.row)


@only_for(lambda job: job.max_attempts != 1)
def test_the_job_of_a_worker_that_dies_goes_to_another(scene):
    scene.deliver_to_a_worker_that_dies()
    scene.sweep_an_hour_later()
    scene.deliver()
    assert scene.example.is_done(scene.row)
    assert scene.times_worked == 2


@only_for(lambda job: job.max_attempts)
def test_a_job_is_given_up_after_its_last_attempt(scene):
    for _ in range(scene.job.max_attempts):
        assert not scene.example.is_given_up(scene.row)
        scene.deliver_to_a_worker_that_dies()
        scene.sweep_an_hour_later()
    assert scene.example.is_given_up(scene.row)
    assert scene.messages == []
    scene.job.execute(scene.example.key)
    assert scene.times_worked == scene.job.max_attempts


@only_for(lambda job: job.is_long)
def test_a_worker_that_was_taken_for_dead_can_write_nothing(scene):
    attempt = scene.job.claim(scene.row)
    scene.sweep_an_hour_later()
    scene.job.execute(scene.example.key)
    before = list(scene.job.rows().values())
    assert not attempt.held.update(**scene.job.on_failure("Too late"))
    assert list(scene.job.rows().values()) == before


@only_for(lambda job: job.is_long)
def test_a_fault_fails_the_job_without_quoting_the_error(scene):
    scene._real_work = lambda attempt, heartbeat: {}["a nest's position"]
    scene.deliver()
    assert "fault in Owlsite" in scene.row.message and "nest" not in scene.row.message
    assert not scene.row.is_active


@only_for(lambda job: isinstance(job, StandardJob))
@pytest.mark.parametrize("is_claimed", [False, True])
def test_a_cancelled_job_is_never_done(scene, is_claimed):
    attempt = scene.job.claim(scene.row) if is_claimed else None
    scene.job.cancel(scene.job.rows())
    if attempt:
        scene.job.carry_out(attempt)
    scene.deliver()
    assert scene.row.state == "cancelled"


@only_for(lambda job: job is imports.JOB)
def test_an_import_whose_file_still_beats_is_left_alone(scene):
    attempt = scene.job.claim(scene.row)
    with scene.job.heartbeat(attempt):
        scene.sweep_an_hour_later()
    assert attempt.held.exists()


@only_for(lambda job: job is imports.JOB)
def test_a_worker_without_the_uploads_takes_no_import_for_dead(scene, monkeypatch):
    monkeypatch.setattr(imports, "sees_uploads", lambda: False)
    attempt = scene.job.claim(scene.row)
    scene.sweep_an_hour_later()
    assert attempt.held.exists()
