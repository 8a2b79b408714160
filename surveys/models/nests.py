"""Nests: a tree, its nesting attempt in one year, and the dated checks of that attempt."""

from django.db import models
from django.db.models.functions import Lower

from .base import LIVE, YEARS, YOUNG, Located, Record, between, constrained, notes_field
from .places import Territory
from .visits import Visit


@constrained
class NestTree(Record, Located):
    """A tree that owls have nested in. One record serves for all the years in which they use it."""

    class Structure(models.TextChoices):
        TOP_CAVITY = "top_cavity", "Top cavity"
        SIDE_CAVITY = "side_cavity", "Side cavity"
        PLATFORM = "platform"
        OTHER = "other"

    territory = models.ForeignKey(Territory, models.PROTECT, related_name="nest_trees")
    code = models.CharField(max_length=30)
    tree_species = models.CharField(max_length=60, blank=True)
    diameter_cm = models.FloatField("diameter (cm)", null=True, blank=True, validators=between(1, 1200))
    height_m = models.FloatField("height (m)", null=True, blank=True, validators=between(0, 120))
    structure = models.CharField(max_length=11, blank=True, choices=Structure)
    notes = notes_field("directions and notes")

    class Meta:
        constraints = [models.UniqueConstraint("study_area", Lower("code"), condition=LIVE, name="nest_tree_code_once")]

    def __str__(self) -> str:
        return self.code


@constrained
class NestAttempt(Record):
    """The use of a nest tree in one year. Its outcome and its young are not stored, but follow from its checks."""

    tree = models.ForeignKey(NestTree, models.PROTECT, related_name="attempts", verbose_name="nest tree")
    year = models.PositiveSmallIntegerField(validators=YEARS)
    notes = notes_field()

    class Meta:
        constraints = [models.UniqueConstraint(fields=["tree", "year"], condition=LIVE, name="nest_attempt_once")]

    def __str__(self) -> str:
        return f"{self.tree} in {self.year}"


@constrained
class NestCheck(Record):
    """What was seen at a nest on one date. It need not belong to a visit."""

    class Stage(models.TextChoices):
        EMPTY = "empty", "No sign of use"
        INCUBATING = "incubating"
        NESTLINGS = "nestlings"
        FLEDGED = "fledged"
        FAILED = "failed"

    attempt = models.ForeignKey(NestAttempt, models.PROTECT, related_name="checks")
    visit = models.ForeignKey(Visit, models.PROTECT, null=True, blank=True, related_name="nest_checks")
    date = models.DateField()
    stage = models.CharField(max_length=10, choices=Stage)
    young = models.PositiveSmallIntegerField(
        "young out of the nest", null=True, blank=True, validators=YOUNG, help_text="Leave empty if you did not search."
    )
    notes = notes_field()

    def __str__(self) -> str:
        return f"Check of {self.attempt.tree}, {self.date.day} {self.date:%b %Y}"
