"""Frozen data sets, and the field records behind each of their rows."""

import uuid
from datetime import date
from typing import NamedTuple

from django.conf import settings
from django.db import models
from django.utils import timezone

from analysis.catalog import DataKind, suitability
from owlsite.positions import withhold_positions
from surveys.models import StudyArea, Whereabouts


class DataSet(models.Model):
    """A frozen model input. `content` is text, since PostgreSQL's JSON type would reorder it and change its hash."""

    class Kind(models.TextChoices):
        DETECTIONS = "detections", "Detection histories"
        CAPTURES = "captures", "Capture histories"
        NESTS = "nests", "Nest checks"
        REPRODUCTION = "reproduction", "Reproduction"
        TABLE = "table", "Table"

    id = models.UUIDField(primary_key=True, default=uuid.uuid4)
    study_area = models.ForeignKey(StudyArea, models.PROTECT, related_name="data_sets")
    name = models.CharField(max_length=120)
    kind = models.CharField(max_length=20, choices=Kind)
    content = models.TextField()
    sha256 = models.CharField(max_length=64)
    summary = models.JSONField(help_text="Its size and years, and the terms that formulas can use.")
    origin = models.JSONField(help_text="The options and protocol it was built with, or the files it was read from.")
    records_revision = models.PositiveBigIntegerField(null=True, help_text="The study area's, if built from records.")
    created_by = models.ForeignKey(settings.AUTH_USER_MODEL, models.PROTECT, related_name="+")
    created_at = models.DateTimeField(default=timezone.now)

    def __str__(self) -> str:
        """Managers may come to read it, so a position in the name is withheld."""
        return withhold_positions(self.name, Whereabouts(self.study_area_id))

    @property
    def is_out_of_date(self) -> bool:
        """Whether it was built from field records that have changed since."""
        return self.records_revision is not None and self.records_revision != self.study_area.revision

    @property
    def source(self) -> str:
        """What it was made from, as the list of data sets words it."""
        if "scenario" in self.origin:
            return "Scenario"
        if "files" in self.origin:
            return "Files"
        if "data_sets" in self.origin:
            return "Study areas"
        return "Records"

    @property
    def habitat_covariates(self) -> list[dict[str, str]]:
        """Its covariates from habitat layers, each with its `name`, its `measure` and what it is `about`."""
        return list(self.origin.get("habitat", {}).get("covariates", ()))

    @property
    def is_table(self) -> bool:
        return self.kind in (self.Kind.REPRODUCTION, self.Kind.TABLE)

    @property
    def suits(self) -> list[str]:
        """The models that it is for, the usual one first."""
        if "models" in self.summary:
            return suitability.families_like(self.summary["models"])
        # The earliest data sets do not list them, and were only for the first model of their kind.
        kind = DataKind.PRESENCE if self.kind == self.Kind.DETECTIONS else DataKind.M_ARRAY
        return suitability.families_for(kind)


class TraceEntry(NamedTuple):
    """One field record behind a row of a data set."""

    kind: str
    id: uuid.UUID
    date: date
    period: int | None
    """The occasion within its year, counted from 0."""
    state: int | None
    """What the record counted as, or None if it was left out."""
    note: str
    """The rules that were applied to it."""

    @classmethod
    def from_line(cls, line: str) -> "TraceEntry":
        """Read one line of `Trace.entries`."""
        kind, record_id, day, period, state, note = line.split("\t")
        return cls(
            kind=kind,
            id=uuid.UUID(record_id),
            date=date.fromisoformat(day),
            period=int(period) if period else None,
            state=int(state) if state else None,
            note=note,
        )


class Trace(models.Model):
    """The records behind one row of a data set, as they were judged when it was frozen."""

    data_set = models.ForeignKey(DataSet, models.CASCADE, related_name="traces", db_index=False)
    row = models.PositiveIntegerField()
    record_id = models.UUIDField(help_text="The territory, the bird or the nest attempt.")
    entries = models.TextField(help_text="A line for each record: the fields of an Entry, with tabs between.")

    class Meta:
        constraints = [models.UniqueConstraint(fields=["data_set", "row"], name="trace_once")]

    def __str__(self) -> str:
        return f"Row {self.row} of {self.data_set}"

    def listed(self) -> list[TraceEntry]:
        """Return the records in order of date."""
        entries = [TraceEntry.from_line(line) for line in self.entries.split("\n") if line]
        return sorted(entries, key=lambda entry: entry.date)
