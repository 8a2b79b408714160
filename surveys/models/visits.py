"""Visits to a territory, with their rows (station calls, detections and mice) and their photos."""

from datetime import date as Day  # Within Visit, `date` is a field.
from datetime import datetime, tzinfo

from django.db import models
from django.db.models import F, Q

from surveys.protocol.clocks import night_of

from .base import Located, Record, between, constrained, notes_field
from .choices import AgeClass, Sex, Species
from .indexes import IndexWithNotes
from .places import Station, Territory

MAX_VISIT_MINUTES = 24 * 60
ROW_CLOCKS = {"station_calls": "started_at", "detections": "observed_at", "mice": "offered_at"}
"""The kinds of row of a visit that have a time, each with the field that holds it."""


@constrained
class Visit(Record):
    """One trip to a territory, such as a night survey or a walk-in (a search on foot by day).

    `surveys.editing` derives `date` from the start, and `minutes` from the start and end.
    `date` is the day that the visit counts for, which for a night survey begun after midnight is the day before.

    Old records may lack those times. Such a visit is given its `date`, and its `minutes` if they are known.
    Its `sequence` is its place among that date's visits to its territory; a visit entered with a start has 0.
    """

    class Kind(models.TextChoices):
        NIGHT = "night", "Night survey"
        WALK_IN = "walk_in", "Walk-in"
        CAPTURE = "capture"
        NEST_CHECK = "nest_check", "Nest check"
        UNKNOWN = "unknown", "Not recorded"

    class Wind(models.TextChoices):
        CALM = "calm"
        LIGHT = "light"
        MODERATE = "moderate"
        STRONG = "strong"

    class Precipitation(models.TextChoices):
        NONE = "none"
        FOG = "fog"
        DRIZZLE = "drizzle"
        RAIN = "rain"
        SNOW = "snow"

    territory = models.ForeignKey(Territory, models.PROTECT, related_name="visits", db_index=False)
    kind = models.CharField(max_length=10, choices=Kind, default=Kind.NIGHT)
    started_at = models.DateTimeField("start", null=True, blank=True)
    ended_at = models.DateTimeField("end", null=True, blank=True)
    date = models.DateField()
    minutes = models.PositiveSmallIntegerField(null=True, blank=True, validators=between(0, MAX_VISIT_MINUTES))
    sequence = models.PositiveIntegerField("place among the date's visits with no time", default=0)
    observers = models.CharField(max_length=200, blank=True)
    wind = models.CharField(max_length=10, blank=True, choices=Wind)
    precipitation = models.CharField(max_length=10, blank=True, choices=Precipitation)
    temperature_c = models.FloatField("temperature (°C)", null=True, blank=True, validators=between(-50, 55))
    cancelled = models.BooleanField(
        "called off", default=False, help_text="For weather or access. It will not count as a survey that found no owl."
    )
    no_young = models.BooleanField(
        "searched for young, found none",
        default=False,
        help_text="Such visits after the fledging date show that no young fledged.",
    )
    notes = notes_field()

    class Meta:
        constraints = [
            models.CheckConstraint(condition=Q(ended_at__gte=F("started_at")), name="visit_ends_after_start")
        ]
        indexes = [
            models.Index(fields=["territory", "date"], name="visit_by_territory"),
            # Covering indexes, which spare a read of the table. The first has all that the list of visits searches
            # and sorts by, and the second all that detection histories read.
            IndexWithNotes(
                fields=[
                    "study_area",
                    "deleted_at",
                    "date",
                    "started_at",
                    "id",
                    "kind",
                    "minutes",
                    "observers",
                    "cancelled",
                    "territory",
                ],
                name="visit_listed",
            ),
            models.Index(
                fields=[
                    "study_area",
                    "deleted_at",
                    "territory",
                    "date",
                    "sequence",
                    "started_at",
                    "id",
                    "kind",
                    "minutes",
                    "cancelled",
                ],
                name="visit_read",
            ),
        ]

    def __str__(self) -> str:
        kind = "Visit" if self.kind == self.Kind.UNKNOWN else self.get_kind_display()
        return f"{kind} at {self.territory}, {self.date.day} {self.date:%b %Y}"

    @classmethod
    def date_counted_for(cls, kind: str, start: datetime, zone: tzinfo) -> Day:
        """Return the date that a visit counts for.

        A night survey, or a visit of unrecorded kind, counts for the evening on which its night began. Other kinds
        keep the calendar's date, as a walk-in before dawn must.
        """
        if kind in (cls.Kind.NIGHT, cls.Kind.UNKNOWN):
            return night_of(zone, start)
        return start.astimezone(zone).date()


class Part(Record):
    """A row of a visit, saved with it. `order` is its place among the visit's rows of that kind."""

    order = models.PositiveSmallIntegerField(default=0)

    class Meta:
        abstract = True


@constrained
class StationCall(Part):
    """A spell of calling for owls from one station."""

    visit = models.ForeignKey(Visit, models.PROTECT, related_name="station_calls")
    station = models.ForeignKey(Station, models.PROTECT, related_name="calls")
    started_at = models.DateTimeField("time", null=True, blank=True)
    minutes = models.PositiveSmallIntegerField(default=10, validators=between(1, 600))

    def __str__(self) -> str:
        return f"Call at {self.station}"


@constrained
class Detection(Part, Located):
    """A bird or brood, heard or seen. It is placed by a position, or by bearing and distance from a station."""

    class Sense(models.TextChoices):
        HEARD = "heard"
        SEEN = "seen"
        UNKNOWN = "unknown", "Not recorded"

    class Behaviour(models.TextChoices):
        ROOSTING = "roosting"
        ON_NEST = "on_nest", "On the nest"
        BREEDING = "breeding", "Recorded as breeding"

    visit = models.ForeignKey(Visit, models.PROTECT, related_name="detections")
    species = models.CharField(max_length=20, choices=Species)
    sex = models.CharField(max_length=7, choices=Sex, default=Sex.UNKNOWN)
    age_class = models.CharField(max_length=8, choices=AgeClass, default=AgeClass.UNKNOWN)
    count = models.PositiveSmallIntegerField(
        "how many", default=1, validators=between(1, 12), help_text="Young are added up, so enter each only once."
    )
    sense = models.CharField("heard or seen", max_length=7, choices=Sense, default=Sense.HEARD)
    behaviour = models.CharField(max_length=8, blank=True, choices=Behaviour)
    roost_minutes = models.PositiveSmallIntegerField(
        "minutes watched roosting", null=True, blank=True, validators=between(0, MAX_VISIT_MINUTES)
    )
    observed_at = models.DateTimeField("time", null=True, blank=True)
    station = models.ForeignKey(
        Station, models.PROTECT, null=True, blank=True, related_name="detections", verbose_name="from station"
    )
    bearing = models.PositiveSmallIntegerField("bearing (° true)", null=True, blank=True, validators=between(0, 360))
    distance_m = models.PositiveSmallIntegerField("distance (m)", null=True, blank=True, validators=between(0, 5000))
    notes = notes_field()

    def __str__(self) -> str:
        species = self.get_species_display()
        if self.sex == Sex.UNKNOWN:
            return species
        return f"{species}, {self.sex}"


@constrained
class Mouse(Part):
    """A live mouse offered to an owl. What the owl does with it shows whether it has a nest or young to feed."""

    class Fate(models.TextChoices):
        EATEN = "eaten"
        CACHED = "cached"
        IGNORED = "ignored"
        HELD = "held"
        GIVEN_TO_MATE = "given_to_mate", "Given to mate"
        TAKEN_TO_NEST = "taken_to_nest", "Taken to nest"
        GIVEN_TO_YOUNG = "given_to_young", "Given to young"
        LOST = "lost", "Lost from view"

    visit = models.ForeignKey(Visit, models.PROTECT, related_name="mice")
    owl = models.CharField("offered to", max_length=7, choices=Sex, default=Sex.UNKNOWN)
    fate = models.CharField(max_length=14, choices=Fate)
    offered_at = models.DateTimeField("time", null=True, blank=True)
    minutes = models.PositiveSmallIntegerField(
        "minutes ignored or held", null=True, blank=True, validators=between(0, MAX_VISIT_MINUTES)
    )

    class Meta:
        verbose_name_plural = "mice"

    def __str__(self) -> str:
        return f"Mouse {self.order + 1}"


@constrained
class Photo(Record):
    """A photo of a visit. The file is stored under its checksum, so two photos with one name never collide."""

    visit = models.ForeignKey(Visit, models.PROTECT, related_name="photos")
    sha256 = models.CharField(max_length=64)
    file_name = models.CharField(max_length=255)
    content_type = models.CharField(max_length=40)
    size = models.PositiveIntegerField()
    caption = models.CharField(max_length=200, blank=True)

    def __str__(self) -> str:
        return self.caption or self.file_name
