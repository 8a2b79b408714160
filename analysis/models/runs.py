"""Runs of models and analyses, what is stored beside them, and the workers that execute them."""

import json
import uuid
from functools import cached_property
from typing import Any

from django.conf import settings
from django.db import models
from django.db.models import F, Q
from django.utils import timezone

from analysis.catalog import CATALOG, Entry
from analysis.engine.loading import load_result
from analysis.engine.results import GoodnessOfFit, Result
from owlsite.positions import withhold_positions
from surveys.models import StudyArea, Whereabouts

from .data_sets import DataSet


class Run(models.Model):
    """One fit, set of models, check of fit or analysis, from its launch to its result.

    This row holds the job's state; a message through the broker only wakes a worker.
    An analysis has three lists of IDs in `plan`: the `runs` that it builds on, the data sets that are its direct
    `inputs`, and all the `data_sets` behind both.
    """

    class Kind(models.TextChoices):
        FIT = "fit", "One model"
        SET = "set", "Model set"
        CHECK = "check", "Goodness of fit"
        ANALYSIS = "analysis", "Analysis"

    class State(models.TextChoices):
        QUEUED = "queued"
        RUNNING = "running"
        DONE = "done", "Finished"
        FAILED = "failed"
        CANCELLED = "cancelled"

    id = models.UUIDField(primary_key=True, default=uuid.uuid4)
    study_area = models.ForeignKey(StudyArea, models.PROTECT, related_name="runs")
    data_set = models.ForeignKey(DataSet, models.PROTECT, related_name="runs")
    input_sha256 = models.CharField(max_length=64)
    name = models.CharField(max_length=120)
    model = models.CharField(max_length=30)
    formulas = models.JSONField()
    settings = models.JSONField()
    seed = models.PositiveIntegerField()
    kind = models.CharField(max_length=10, choices=Kind, default=Kind.FIT)
    plan = models.JSONField(default=dict, help_text="A set's definition, a check's replicates, or the inputs.")
    parent = models.ForeignKey(
        "self", models.PROTECT, null=True, related_name="children", help_text="The fit checked, or the set it is from."
    )
    group = models.UUIDField(null=True, help_text="The same for runs that were launched together.")
    created_by = models.ForeignKey("accounts.User", models.PROTECT, related_name="+")
    created_at = models.DateTimeField(default=timezone.now)

    state = models.CharField(max_length=10, choices=State, default=State.QUEUED, db_index=True)
    progress = models.FloatField(default=0)
    message = models.TextField(blank=True, help_text="What it is doing, or why it failed.")
    attempts = models.PositiveSmallIntegerField(default=0)
    rounds = models.PositiveSmallIntegerField(default=0, help_text="How many rounds of parts have been planned.")
    seconds_used = models.FloatField(default=0, help_text="By all its workers, towards the limit.")
    cancel_requested = models.BooleanField(default=False)
    sent_at = models.DateTimeField(null=True)
    heartbeat_at = models.DateTimeField(null=True)
    finished_at = models.DateTimeField(null=True)

    software_version = models.CharField(max_length=40, blank=True)
    result_format = models.PositiveSmallIntegerField(default=1)
    result_json = models.TextField(blank=True)

    class Meta:
        constraints = [
            models.CheckConstraint(
                condition=(Q(state="done") & ~Q(result_json="")) | (~Q(state="done") & Q(result_json="")),
                name="run_has_result_when_done",
            )
        ]

    def __str__(self) -> str:
        """Managers may come to read it, so a position in the name is withheld."""
        return withhold_positions(self.name, Whereabouts(self.study_area_id))

    @property
    def is_active(self) -> bool:
        return self.state in (self.State.QUEUED, self.State.RUNNING)

    @property
    def is_out_of_date(self) -> bool:
        """Whether the field records behind any of its data sets have changed since those were built."""
        if self.kind != self.Kind.ANALYSIS:
            return self.data_set.is_out_of_date
        from_records = DataSet.objects.filter(id__in=self.plan["data_sets"]).exclude(records_revision=None)
        return from_records.exclude(records_revision=F("study_area__revision")).exists()

    @property
    def entry(self) -> Entry[Any]:
        """All that the site knows of its model."""
        return CATALOG[self.model]

    @property
    def is_done(self) -> bool:
        return self.state == self.State.DONE

    @property
    def stored_result(self) -> Any:
        """The result's JSON as it was stored, or None. It is not redacted, so it is only for those who analyse."""
        return json.loads(self.result_json) if self.result_json else None

    @cached_property
    def result(self) -> Result | None:
        """The result of a finished fit, set or analysis."""
        if not self.result_json or self.kind == self.Kind.CHECK:
            return None
        return load_result(self.stored_result)

    @cached_property
    def goodness_of_fit(self) -> GoodnessOfFit | None:
        """The result of a finished check of fit."""
        if not self.result_json or self.kind != self.Kind.CHECK:
            return None
        return GoodnessOfFit.from_dict(self.stored_result)

    @property
    def warnings(self) -> list[str]:
        outcome = self.result or self.goodness_of_fit
        return outcome.warnings if outcome else []

    @property
    def data_set_ids(self) -> list[str]:
        """The IDs of all the data sets behind it, including those of the runs that it builds on."""
        return list(self.plan.get("data_sets", [str(self.data_set_id)]))


class Part(models.Model):
    """A batch of a run's models, replicates or chains, for any worker. It lasts until the run has its result."""

    run = models.ForeignKey(Run, models.CASCADE, related_name="parts", db_index=False)
    round = models.PositiveSmallIntegerField()
    position = models.PositiveSmallIntegerField()
    items = models.TextField()
    results = models.TextField(default="[]", help_text="Of the items done so far.")
    progress = models.FloatField(default=0)
    state = models.CharField(max_length=10, choices=Run.State, default=Run.State.QUEUED)
    attempts = models.PositiveSmallIntegerField(default=0)
    heartbeat_at = models.DateTimeField(null=True)

    class Meta:
        constraints = [models.UniqueConstraint(fields=["run", "round", "position"], name="part_once")]

    def __str__(self) -> str:
        return f"Part {self.round}.{self.position} of {self.run}"


class Posterior(models.Model):
    """A Bayesian run's draws, apart from its result since they are large."""

    run = models.OneToOneField(Run, models.CASCADE, primary_key=True, related_name="posterior")
    draws = models.BinaryField(help_text="As `Draws.to_bytes` gives them.")

    def __str__(self) -> str:
        return f"Draws of {self.run}"


class StoredCheck(models.Model):
    """How a run's curve compares with the data that it came from."""

    run = models.OneToOneField(Run, models.CASCADE, primary_key=True, related_name="stored_check")
    findings = models.JSONField(help_text="As `CurveCheck.as_dict` gives them.")

    def __str__(self) -> str:
        return f"Check of {self.run}"


class SavedSet(models.Model):
    """A set of models, kept to run again on later data."""

    id = models.UUIDField(primary_key=True, default=uuid.uuid4)
    study_area = models.ForeignKey(StudyArea, models.PROTECT, related_name="saved_sets")
    name = models.CharField(max_length=120)
    model = models.CharField(max_length=30)
    definition = models.TextField()
    settings = models.JSONField()
    use = models.JSONField(help_text="The study's own names for the set's covariates.")
    saved_by = models.ForeignKey("accounts.User", models.PROTECT, related_name="+")
    saved_at = models.DateTimeField(auto_now=True)

    class Meta:
        constraints = [models.UniqueConstraint(fields=["study_area", "name"], name="saved_set_name_once")]

    def __str__(self) -> str:
        return self.name


class Publication(models.Model):
    """A run on the dashboard. A study area shows one for each model; earlier ones stay, as withdrawn."""

    study_area = models.ForeignKey(StudyArea, models.PROTECT, related_name="publications")
    run = models.ForeignKey(Run, models.PROTECT, related_name="publications")
    topic = models.CharField(max_length=30)
    published_by = models.ForeignKey(settings.AUTH_USER_MODEL, models.PROTECT, related_name="+")
    published_at = models.DateTimeField(default=timezone.now)
    withdrawn_at = models.DateTimeField(null=True)
    reason = models.TextField(blank=True, help_text="Why it was published though its sampling failed the checks.")

    class Meta:
        constraints = [
            models.UniqueConstraint(
                fields=["study_area", "topic"], condition=Q(withdrawn_at=None), name="one_published"
            )
        ]

    def __str__(self) -> str:
        return f"Publication of {self.run}"


class Worker(models.Model):
    """A worker process, and when it last reported that it is alive."""

    name = models.CharField(max_length=300, primary_key=True)
    seen_at = models.DateTimeField()
    slots = models.PositiveSmallIntegerField(default=1)
    has_files = models.BooleanField(default=True)

    def __str__(self) -> str:
        return self.name
