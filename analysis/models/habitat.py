"""Habitat layers, a study area's settings for measuring them, and the measurements."""

import json
import uuid
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

from django.conf import settings
from django.db import models
from django.utils import timezone

from analysis.habitat_metrics.measures import Measure, arrays_in
from analysis.habitat_metrics.options import HabitatOptions
from owlsite.jobs.models import JobRow
from surveys.models import StudyArea


class Layer(models.Model):
    """An uploaded map or table. One that is removed or replaced stays, since data sets name it as their source."""

    class Kind(models.TextChoices):
        CANOPY = "canopy", "Canopy cover"
        CLASSES = "classes", "Vegetation classes"
        ELEVATION = "elevation", "Elevation"
        EVENTS = "events", "Fires, harvests and treatments"
        OUTLINES = "outlines", "Territory outlines"
        WEATHER = "weather", "Daily weather"
        SERIES = "series", "Yearly series"

    id = models.UUIDField(primary_key=True, default=uuid.uuid4)
    study_area = models.ForeignKey(StudyArea, models.PROTECT, related_name="layers")
    kind = models.CharField(max_length=10, choices=Kind)
    source = models.CharField(max_length=30, help_text="What its measures' keys start with.")
    year = models.PositiveSmallIntegerField(null=True)
    name = models.CharField(max_length=255)
    sha256 = models.CharField(max_length=64)
    details = models.JSONField(help_text="A summary, notes on what was left out, and any unit.")
    content = models.TextField(blank=True, help_text="What was read from it, as JSON. A raster is read from its file.")
    added_by = models.ForeignKey("accounts.User", models.PROTECT, related_name="+")
    added_at = models.DateTimeField(default=timezone.now)
    removed_at = models.DateTimeField(null=True)

    def __str__(self) -> str:
        return self.name

    @property
    def path(self) -> Path:
        """Where the uploaded file is kept. Layers with the same content share one file."""
        return self.folder() / self.sha256

    @staticmethod
    def folder() -> Path:
        return Path(settings.MEDIA_ROOT) / "layers"

    @property
    def is_raster(self) -> bool:
        return self.kind in (self.Kind.CANOPY, self.Kind.CLASSES, self.Kind.ELEVATION)


class HabitatSettings(models.Model):
    """How a study area measures its layers, and which measures become covariates."""

    study_area = models.OneToOneField(StudyArea, models.CASCADE, primary_key=True, related_name="+")
    chosen = models.JSONField(default=dict, help_text="The fields of Options that differ from its defaults.")
    legends = models.JSONField(default=dict, help_text="The classes of each series of maps.")
    names = models.JSONField(default=dict, help_text="By measure, where it is not the usual one. Empty leaves it out.")

    def __str__(self) -> str:
        return f"Habitat settings of {self.study_area}"

    @property
    def options(self) -> HabitatOptions:
        return HabitatOptions(**self.chosen)


class Measurement(JobRow):
    """A background job that measures every layer in every territory, and its result.

    Only a study area's newest result keeps its values, in `packed`.
    """

    study_area = models.ForeignKey(StudyArea, models.PROTECT, related_name="measurements")
    recipe_json = models.TextField(help_text="The layers, settings, territories and years.")
    result_format = models.PositiveSmallIntegerField(default=1)
    listed = models.JSONField(default=list, help_text="The fields of each Measure.")
    warnings = models.JSONField(default=list)
    packed = models.BinaryField(null=True, help_text="As `Measures.to_bytes` gives them.")

    def __str__(self) -> str:
        return f"Habitat of {self.study_area}, {self.created_at:%Y-%m-%d}"

    @cached_property
    def recipe(self) -> Any:
        """What was measured, in the form that `analysis.habitat.recipes` describes."""
        return json.loads(self.recipe_json)

    @property
    def years(self) -> range:
        return range(self.recipe["first_year"], self.recipe["last_year"] + 1)

    @cached_property
    def measures(self) -> dict[str, Measure]:
        """The description of each measure, by its key."""
        measures = [Measure(*fields) for fields in self.listed]
        return {measure.key: measure for measure in measures}

    @cached_property
    def arrays(self) -> Mapping[str, Any]:
        """The values by key. Each is (territories, years), with a length of 1 on an axis where it does not vary."""
        return arrays_in(bytes(self.packed or b""))
