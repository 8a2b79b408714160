"""Uploading, building and combining data sets."""

from typing import Any

from django import forms
from django.db.models import QuerySet

from analysis.catalog import codings
from analysis.datasets.captures import CaptureOptions
from analysis.datasets.detections import HALF_MONTHS, VISITS, DetectionOptions
from analysis.datasets.nests import NestOptions
from analysis.datasets.reproduction import ReproductionOptions
from analysis.datasets.territories import TerritoryOptions
from analysis.datasets.visit_occasions import MAX_MOST_VISITS, USUAL_MOST_VISITS
from analysis.formats import Interview, Unanswered
from analysis.formats.questions import LABELS, Question
from analysis.models import DataSet
from surveys.editing import Invalid
from surveys.formats.errors import FileError
from surveys.formats.tables import check_size
from surveys.protocol.capture_histories import MOVER_RULES

from .settings import MAX_SEED, name_field

CODING_CHOICES = {name: coding.choice for name, coding in codings.CODINGS.items()}
OCCASIONS = {HALF_MONTHS: "A half-month, with the most that its visits found", VISITS: "One visit"}


def read_uploads(uploads: list[Any], field: str = "files") -> dict[str, bytes]:
    """Return the content of uploaded files by name. Raises Invalid, on `field`, for a repeated name or a huge file."""
    names = [upload.name for upload in uploads]
    if len(set(names)) < len(names):
        raise Invalid({field: ["Two of the files have the same name."]})
    try:
        for upload in uploads:
            check_size(upload.name, upload.size)
    except FileError as error:
        raise Invalid({field: [str(error)]}) from None
    return {upload.name: upload.read() for upload in uploads}


def read_upload(upload: Any, field: str = "files") -> tuple[str, bytes]:
    """Return the name and the content of one uploaded file."""
    return read_uploads([upload], field).popitem()


class FilesInput(forms.FileInput):
    allow_multiple_selected = True


class FilesField(forms.Field):
    """A field for several files at once. Its value is a list of uploads."""

    widget = FilesInput


def _first_year_field() -> forms.IntegerField:
    return forms.IntegerField(required=False, min_value=0, max_value=9000, help_text="For files that carry no years.")


class UploadForm(forms.Form):
    files = FilesField(  # type: ignore[assignment]
        label="MARK, PRESENCE, Excel or CSV files",
        help_text="The histories, with any sites.csv, intervals.csv, visit_NAME.csv or yearly_NAME.csv; "
        "or a deployment log with reviewed acoustic tables; or one zip of these.",
    )
    first_year = _first_year_field()
    name = name_field()


class DescribeForm(forms.Form):
    """The fields of an upload that stay on the page of questions. `token` identifies the files on the server."""

    token = forms.CharField(widget=forms.HiddenInput)
    first_year = _first_year_field()
    name = name_field()


class AnswersForm(forms.Form):
    """The questions that a file's reader has asked.

    It only displays them: the reader checks the answers, and takes an empty one to mean its default.
    """

    def __init__(self, interview: Interview, refusal: Unanswered | None) -> None:
        super().__init__({name: interview.given(name) for name in interview.asked})
        for name, question in interview.asked.items():
            self.fields[name] = _answer_field(LABELS[name], question)
        if refusal:
            self.add_error(refusal.question.name, str(refusal))


def _answer_field(label: str, question: Question) -> forms.Field:
    default = question.default
    if not question.choices:
        text_input = forms.TextInput({"placeholder": default or "", "autocapitalize": "off", "autocomplete": "off"})
        return forms.Field(label=label, required=False, help_text=question.help, widget=text_input)
    empty_label = "Choose…" if default is None else f"{question.choices.get(default, default)} (assumed)"
    select = forms.Select(choices=[("", empty_label), *question.choices.items()])
    return forms.Field(label=label, required=False, widget=select)


class BuildForm(forms.Form):
    """Builds a data set from the field records. Each field but `name` is a field of the subclass's `options_type`."""

    first_year = forms.IntegerField(required=False, min_value=1900, max_value=2200, help_text="Leave empty for all.")
    last_year = forms.IntegerField(required=False, min_value=1900, max_value=2200)
    options_type: Any

    def options(self) -> Any:
        values = {name: value for name, value in self.cleaned_data.items() if name != "name"}
        return self.options_type(**values)


class DetectionsForm(BuildForm):
    options_type = DetectionOptions
    coding = forms.ChoiceField(choices=list(CODING_CHOICES.items()))
    occasions = forms.ChoiceField(label="An occasion is", choices=list(OCCASIONS.items()), required=False)
    most_visits = forms.IntegerField(
        label="Most visits a year",
        required=False,
        min_value=1,
        max_value=MAX_MOST_VISITS,
        help_text=f"Where an occasion is one visit. Later visits are left out. Empty means {USUAL_MOST_VISITS}.",
    )
    satellites = forms.BooleanField(label="Include satellite territories", required=False, initial=True)
    name = name_field()

    def clean_occasions(self) -> str:
        return self.cleaned_data["occasions"] or HALF_MONTHS


class CapturesForm(BuildForm):
    options_type = CaptureOptions
    age_classes = forms.TypedChoiceField(choices=[(4, "Juvenile, S1, S2, adult"), (2, "Juvenile, adult")], coerce=int)
    juveniles = forms.BooleanField(
        label="Include birds from their juvenile year",
        required=False,
        initial=True,
        help_text="Juveniles survive far less well, so give survival an age term.",
    )
    movers = forms.ChoiceField(label="Where a bird changes territory", choices=list(MOVER_RULES.items()))
    seed = forms.IntegerField(initial=0, min_value=0, max_value=MAX_SEED, help_text="Splits unsexed juveniles by sex.")
    name = name_field()


class NestsForm(BuildForm):
    options_type = NestOptions
    name = name_field()


class ReproductionForm(BuildForm):
    options_type = ReproductionOptions
    name = name_field()


class TerritoriesForm(BuildForm):
    options_type = TerritoryOptions
    name = name_field()


class TableForm(forms.Form):
    file = forms.FileField(label="CSV or Excel file", allow_empty_file=True)
    name = name_field()


class DataSetsOfAnyAreaField(forms.ModelMultipleChoiceField):
    def label_from_instance(self, data_set: DataSet) -> str:
        return f"{data_set.study_area}: {data_set} ({data_set.created_at:%Y-%m-%d})"


class CombineForm(forms.Form):
    """Joins data sets of several study areas into one."""

    name = name_field()

    def __init__(self, offered: QuerySet[DataSet], data: Any = None) -> None:
        super().__init__(data, prefix="combine")
        self.fields["data_sets"] = DataSetsOfAnyAreaField(
            offered, widget=forms.SelectMultiple({"size": 6}), help_text="Two or more of one kind."
        )
        self.order_fields(["data_sets"])
