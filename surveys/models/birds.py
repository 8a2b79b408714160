"""Marked birds, their bands, and the captures and resights that make their capture histories."""

from django.db import models
from django.db.models import F, Q
from django.db.models.functions import Lower

from surveys.protocol.bands import Colours, spell_number

from .base import LIVE, YEARS, Record, between, constrained, notes_field
from .choices import AgeClass, Colour, Leg, Pattern, Sex
from .places import Territory
from .visits import Part, Visit


@constrained
class Bird(Record):
    """One marked bird. Its bands are separate records, since they can be replaced.

    When two records prove to be one bird, one gets the other as `merged_into`. It keeps its bands and captures, which
    are then read as the other's.
    """

    class SexBasis(models.TextChoices):
        CALL = "call"
        BEHAVIOUR = "behaviour"
        BROOD_PATCH = "brood_patch", "Brood patch"
        MEASUREMENTS = "measurements"
        DNA = "dna", "DNA"

    class Fate(models.TextChoices):
        DEAD = "dead", "Found dead"
        EMIGRATED = "emigrated", "Known to have left"

    code = models.CharField(max_length=30, help_text="What the study calls this bird; usually its first band number.")
    sex = models.CharField(max_length=7, choices=Sex, default=Sex.UNKNOWN)
    sex_basis = models.CharField("sexed by", max_length=12, blank=True, choices=SexBasis)
    hatch_year = models.PositiveSmallIntegerField(null=True, blank=True, validators=YEARS)
    natal_territory = models.ForeignKey(Territory, models.PROTECT, null=True, blank=True, related_name="natives")
    fate = models.CharField(max_length=9, blank=True, choices=Fate)
    fate_date = models.DateField(null=True, blank=True)
    merged_into = models.ForeignKey("self", models.PROTECT, null=True, blank=True, related_name="aliases")
    notes = notes_field()

    class Meta:
        constraints = [
            models.UniqueConstraint("study_area", Lower("code"), condition=LIVE, name="bird_code_once"),
            models.CheckConstraint(condition=~Q(merged_into=F("id")), name="bird_not_merged_into_itself"),
            models.CheckConstraint(condition=Q(fate="") | Q(fate_date__isnull=False), name="bird_fate_is_dated"),
        ]

    def __str__(self) -> str:
        return self.code


class Coloured(models.Model):
    """The fields that describe a colour band, whether as it was fitted or as it was read."""

    leg = models.CharField(max_length=5, blank=True, choices=Leg)
    colour = models.CharField(max_length=10, blank=True, choices=Colour)
    pattern = models.CharField(max_length=8, choices=Pattern, default=Pattern.SOLID)
    tab = models.CharField(max_length=10, blank=True, choices=Colour)

    class Meta:
        abstract = True

    @property
    def colours(self) -> Colours:
        return Colours(self.leg, self.colour, self.pattern, self.tab)


@constrained
class Band(Record, Coloured):
    """A numbered metal band, a bird's unique colours, or the colours that a year's juveniles share (its cohort).

    A band with no bird is in stock.
    """

    class Kind(models.TextChoices):
        METAL = "metal"
        COLOUR = "colour", "Unique colours"
        COHORT = "cohort"

    kind = models.CharField(max_length=6, choices=Kind, default=Kind.METAL)
    number = models.CharField(max_length=12, blank=True, help_text="Of a metal band, as in 1387-04215.")
    bird = models.ForeignKey(Bird, models.PROTECT, null=True, blank=True, related_name="bands")
    date_on = models.DateField(null=True, blank=True)
    date_off = models.DateField(null=True, blank=True, help_text="When it was replaced, removed or found missing.")
    notes = notes_field()

    class Meta:
        constraints = [
            models.UniqueConstraint(
                fields=["study_area", "number"], condition=LIVE & Q(kind="metal"), name="band_number_once"
            ),
            models.CheckConstraint(
                condition=(Q(kind="metal") & ~Q(number="")) | (~Q(kind="metal") & ~Q(colour="")),
                name="band_is_described",
            ),
            models.CheckConstraint(
                condition=Q(bird=None, date_on=None) | Q(bird__isnull=False, date_on__isnull=False),
                name="band_is_dated",
            ),
            models.CheckConstraint(condition=Q(date_off__gte=F("date_on")), name="band_dates_in_order"),
        ]
        indexes = [models.Index(fields=["study_area", "colour", "tab"], name="band_by_colours")]

    def __str__(self) -> str:
        return spell_number(self.number) if self.kind == self.Kind.METAL else str(self.colours)


@constrained
class Capture(Record):
    """A bird in the hand, with its measurements. It need not belong to a visit."""

    class Method(models.TextChoices):
        NOOSE_POLE = "noose_pole", "Noose pole"
        SNARE_POLE = "snare_pole", "Snare pole"
        HAND = "hand"
        MIST_NET = "mist_net", "Mist net"
        OTHER = "other"

    class BroodPatch(models.TextChoices):
        PRESENT = "present"
        ABSENT = "absent"

    class Transmitter(models.TextChoices):
        BACKPACK = "backpack", "Backpack fitted"
        TAIL = "tail", "Tail mount fitted"
        REMOVED = "removed", "Taken off, or found gone"

    bird = models.ForeignKey(Bird, models.PROTECT, related_name="captures")
    visit = models.ForeignKey(Visit, models.PROTECT, null=True, blank=True, related_name="captures")
    territory = models.ForeignKey(Territory, models.PROTECT, related_name="captures")
    date = models.DateField()
    method = models.CharField(max_length=10, blank=True, choices=Method)
    sex = models.CharField(max_length=7, choices=Sex, default=Sex.UNKNOWN)
    age_class = models.CharField(max_length=8, choices=AgeClass, default=AgeClass.UNKNOWN)
    weight_g = models.FloatField("weight (g)", null=True, blank=True, validators=between(1, 15_000))
    wing_mm = models.FloatField("wing (mm)", null=True, blank=True, validators=between(10, 1000))
    tail_mm = models.FloatField("tail (mm)", null=True, blank=True, validators=between(0, 600))
    brood_patch = models.CharField(max_length=7, blank=True, choices=BroodPatch)
    samples = models.CharField(max_length=200, blank=True, help_text="Such as blood or feathers, with their labels.")
    transmitter = models.CharField(max_length=8, blank=True, choices=Transmitter)
    notes = notes_field()

    class Meta:
        indexes = [models.Index(fields=["study_area", "date"], condition=LIVE, name="capture_by_date")]

    def __str__(self) -> str:
        return f"Capture of {self.bird}, {self.date.day} {self.date:%b %Y}"


@constrained
class Resight(Part, Coloured):
    """A reading of a bird's colour band in the field.

    It stores the colours as they were read. The bird is whichever wore them on that day, unless `bird` names one.
    """

    class Certainty(models.TextChoices):
        SURE = "sure"
        UNSURE = "unsure"

    visit = models.ForeignKey(Visit, models.PROTECT, null=True, blank=True, related_name="resights")
    territory = models.ForeignKey(Territory, models.PROTECT, related_name="resights")
    date = models.DateField()
    certainty = models.CharField("how surely read", max_length=6, choices=Certainty, default=Certainty.SURE)
    sex = models.CharField(max_length=7, choices=Sex, default=Sex.UNKNOWN)
    bird = models.ForeignKey(
        Bird,
        models.PROTECT,
        null=True,
        blank=True,
        related_name="named_resights",
        help_text="Only where the colours do not settle which bird it was.",
    )
    notes = notes_field()

    class Meta:
        constraints = [
            models.CheckConstraint(condition=Q(bird__isnull=False) | ~Q(colour=""), name="resight_says_what_was_seen")
        ]
        indexes = [
            models.Index(fields=["study_area", "date"], condition=LIVE, name="resight_by_date"),
            models.Index(fields=["study_area", "colour", "tab"], name="resight_by_colours"),
        ]

    def __str__(self) -> str:
        return f"Resight at {self.territory}, {self.date.day} {self.date:%b %Y}"
