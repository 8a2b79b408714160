"""What the API accepts for data sets, runs and saved sets, and how it shows them.

A serializer's name, docstring and help texts appear in the OpenAPI schema.
"""

from functools import cached_property
from typing import Any
from uuid import UUID

from drf_spectacular.utils import PolymorphicProxySerializer, extend_schema_field
from rest_framework import serializers

from analysis.catalog import ANALYSIS_ENTRIES, FAMILY_ENTRIES
from analysis.catalog.recipes import SURVIVAL_OVER_YEARS
from analysis.datasets.visit_occasions import MAX_MOST_VISITS
from analysis.engine.data.combine import MAX_AREAS
from analysis.engine.fitting.prediction import MAX_CASES
from analysis.engine.formulas.statements import MAX_LINES
from analysis.engine.goodness_of_fit.bootstrap import MAX_REPLICATES
from analysis.engine.sets.definition import MAX_TEXT
from analysis.engine.sets.designs import READY
from analysis.engine.sets.ranking import CRITERIA
from analysis.formats.questions import LABELS
from analysis.formats.writers import LAYOUTS
from analysis.forms.datasets import CODING_CHOICES, OCCASIONS
from analysis.forms.settings import MAX_SEED
from analysis.models import DataSet, Run, SavedSet
from analysis.runs import curve_checks, jobs, publishing, secrecy
from analysis.runs.analyses import MAX_RUNS
from analysis.runs.redaction import redact_for_managers
from owlsite.accounts import access
from surveys.api.serializers import StrictSerializer
from surveys.protocol.capture_histories import MOVER_RULES

from . import results

# A plain table can only be uploaded. "territories" builds a table with a row for each territory.
BUILDABLE_KINDS = [(kind, label) for kind, label in DataSet.Kind.choices if kind != DataSet.Kind.TABLE]
BUILDABLE_KINDS.append(("territories", "Territories"))


class DataSetSerializer(serializers.ModelSerializer[DataSet]):
    class Meta:
        model = DataSet
        fields = ["id", "study_area", "name", "kind", "sha256", "summary", "origin", "is_out_of_date", "created_at"]


class _NewDataSet(StrictSerializer):
    study_area = serializers.UUIDField()
    name = serializers.CharField(max_length=120, default="", allow_blank=True)


class BuildSerializer(_NewDataSet):
    kind = serializers.ChoiceField(BUILDABLE_KINDS)
    first_year = serializers.IntegerField(required=False, min_value=1900, max_value=2200)
    last_year = serializers.IntegerField(required=False, min_value=1900, max_value=2200)
    coding = serializers.ChoiceField(list(CODING_CHOICES), required=False, help_text="Detections only.")
    occasions = serializers.ChoiceField(list(OCCASIONS), required=False, help_text="Detections only.")
    most_visits = serializers.IntegerField(
        required=False, min_value=1, max_value=MAX_MOST_VISITS, help_text="Detections whose occasions are visits only."
    )
    satellites = serializers.BooleanField(required=False, help_text="Detections only.")
    age_classes = serializers.ChoiceField([2, 4], required=False, help_text="Captures only.")
    juveniles = serializers.BooleanField(required=False, help_text="Captures only.")
    movers = serializers.ChoiceField(list(MOVER_RULES), required=False, help_text="Captures only.")
    seed = serializers.IntegerField(required=False, min_value=0, max_value=MAX_SEED, help_text="Captures only.")


class UploadSerializer(_NewDataSet):
    files = serializers.ListField(child=serializers.FileField(allow_empty_file=True), min_length=1)
    first_year = serializers.IntegerField(default=None, min_value=0, max_value=9000)

    def get_fields(self) -> dict[str, Any]:
        """Add an optional field for each question that a file's reader may ask."""
        answers = {name: serializers.CharField(required=False, help_text=label) for name, label in LABELS.items()}
        return super().get_fields() | answers


class TableSerializer(_NewDataSet):
    file = serializers.FileField(allow_empty_file=True)


class DownloadSerializer(serializers.Serializer[Any]):
    layout = serializers.ChoiceField(list(LAYOUTS))
    bare = serializers.BooleanField(default=False, help_text="The data file alone, where there is only one.")


class CombineSerializer(_NewDataSet):
    data_sets = serializers.ListField(child=serializers.UUIDField(), min_length=2, max_length=MAX_AREAS)


class _TextDictField(serializers.DictField):
    """A dictionary whose keys are validated as text, just as its values are."""

    def run_child_validation(self, data: Any) -> Any:
        with_valid_keys = {self.child.run_validation(name): value for name, value in data.items()}
        return super().run_child_validation(with_valid_keys)


def _optional_text_dict() -> _TextDictField:
    return _TextDictField(child=serializers.CharField(max_length=2000), default=dict)


class _Launch(StrictSerializer):
    settings = _optional_text_dict()
    seed = serializers.IntegerField(default=0, min_value=0, max_value=MAX_SEED)
    name = serializers.CharField(max_length=120, default="", allow_blank=True)


class LaunchSerializer(_Launch):
    data_set = serializers.UUIDField()
    model = serializers.ChoiceField(list(FAMILY_ENTRIES))
    formulas = serializers.ListField(child=serializers.CharField(), default=list, max_length=MAX_LINES)


class LaunchSetSerializer(_Launch):
    data_set = serializers.UUIDField()
    definition = serializers.CharField(required=False, max_length=MAX_TEXT, help_text="The set, as TOML.")
    ready = serializers.ChoiceField(READY, required=False)
    saved = serializers.UUIDField(required=False)
    use = _optional_text_dict()
    group = serializers.UUIDField(default=None, help_text="Any UUID; the sets that share it are shown side by side.")

    def validate(self, attrs: dict[str, Any]) -> dict[str, Any]:
        if len(attrs.keys() & {"definition", "ready", "saved"}) != 1:
            raise serializers.ValidationError("Give exactly one of definition, ready and saved.")
        return attrs


class LaunchAnalysisSerializer(_Launch):
    study_area = serializers.UUIDField()
    model = serializers.ChoiceField(list(ANALYSIS_ENTRIES))
    runs = serializers.ListField(child=serializers.UUIDField(), default=list, max_length=MAX_RUNS)
    data_sets = serializers.ListField(child=serializers.UUIDField(), default=list, max_length=3)
    formulas = serializers.ListField(child=serializers.CharField(max_length=1000), default=list, max_length=MAX_LINES)


class _FromRecords(StrictSerializer):
    study_area = serializers.UUIDField()
    first_year = serializers.IntegerField(default=None, min_value=1900, max_value=2200)
    last_year = serializers.IntegerField(default=None, min_value=1900, max_value=2200)


class GuidedSerializer(_FromRecords):
    survival = serializers.ChoiceField(list(SURVIVAL_OVER_YEARS), default="constant")
    settings = _optional_text_dict()


class IntegratedSerializer(_FromRecords, _Launch):
    formulas = serializers.ListField(child=serializers.CharField(max_length=200), default=list, max_length=MAX_LINES)


class PublishSerializer(StrictSerializer):
    reason = serializers.CharField(default="", allow_blank=True, help_text="Needed where sampling failed its checks.")


class CheckSerializer(StrictSerializer):
    replicates = serializers.IntegerField(default=500, min_value=0, max_value=MAX_REPLICATES)
    seed = serializers.IntegerField(default=0, min_value=0, max_value=MAX_SEED)


class PredictSerializer(StrictSerializer):
    values = serializers.ListField(
        child=_TextDictField(child=serializers.CharField(max_length=200)), min_length=1, max_length=MAX_CASES
    )


class CompareSerializer(StrictSerializer):
    models = serializers.ListField(child=serializers.IntegerField(), min_length=2, max_length=3)


class RankingSerializer(serializers.Serializer[Any]):
    criterion = serializers.ChoiceField(list(CRITERIA), default="aicc")


class RerankSerializer(StrictSerializer):
    criterion = serializers.ChoiceField(list(CRITERIA))


class SaveSerializer(StrictSerializer):
    study_area = serializers.UUIDField()
    name = serializers.CharField(max_length=120)
    definition = serializers.CharField(max_length=MAX_TEXT)
    settings = _optional_text_dict()
    use = _optional_text_dict()


class SavedSetSerializer(serializers.ModelSerializer[SavedSet]):
    class Meta:
        model = SavedSet
        fields = ["id", "study_area", "name", "model", "definition", "settings", "use", "saved_at"]


class ReadySetSerializer(serializers.Serializer[Any]):
    name = serializers.CharField()
    design = serializers.CharField()
    title = serializers.CharField()
    model = serializers.CharField()
    covariates = serializers.DictField(child=serializers.CharField())
    definition = serializers.CharField()


RESULTS = [
    results.FitSerializer,
    results.SetResultSerializer,
    results.CheckResultSerializer,
    results.AnalysisSerializer,
]


class RunSerializer(serializers.ModelSerializer[Run]):
    is_published = serializers.BooleanField(read_only=True)
    is_out_of_date = serializers.BooleanField(read_only=True)
    result = serializers.SerializerMethodField()
    curve_warnings = serializers.SerializerMethodField(
        help_text="Where the run's curve departs from its data. In a list, null for a run that is not checked yet."
    )
    stages_so_far = serializers.SerializerMethodField(help_text="A set's tables, until it has a result.")

    class Meta:
        model = Run
        fields = [
            "id",
            "study_area",
            "data_set",
            "input_sha256",
            "name",
            "kind",
            "model",
            "formulas",
            "settings",
            "plan",
            "parent",
            "seed",
            "state",
            "progress",
            "message",
            "attempts",
            "created_at",
            "finished_at",
            "software_version",
            "result_format",
            "is_published",
            "is_out_of_date",
            "result",
            "stages_so_far",
            "curve_warnings",
        ]

    def to_representation(self, run: Run) -> dict[str, Any]:
        if run.study_area_id not in self._areas_with_locations:
            secrecy.withhold_from(run)
        return super().to_representation(run)

    @cached_property
    def _areas_with_locations(self) -> set[UUID]:
        """The study areas in which the user may see positions."""
        by_area = access.abilities_by_area(self.context["request"].user)
        return {area_id for area_id, abilities in by_area.items() if access.Ability.LOCATE in abilities}

    @extend_schema_field(PolymorphicProxySerializer("Result", RESULTS, None, allow_null=True))
    def get_result(self, run: Run) -> Any:
        if not run.is_done or publishing.sees_everything(self.context["request"].user, run):
            return run.stored_result
        return redact_for_managers(run).as_dict()

    def get_curve_warnings(self, run: Run) -> list[str] | None:
        # Checking a whole page of an earlier release's runs would take too long.
        is_in_list = bool(self.parent)
        if is_in_list and not hasattr(run, "stored_check"):
            return None
        return curve_checks.of(run).warnings

    @extend_schema_field(results.StageSerializer(many=True))
    def get_stages_so_far(self, run: Run) -> Any:
        if run.is_done:
            return []
        return [stage.as_dict() for stage in jobs.stages_so_far(run)]
