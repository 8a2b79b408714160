"""Uploading histories. Where the files can be read in more than one way, a second page asks the user."""

from collections.abc import Mapping
from typing import Any

from django.contrib import messages
from django.http import HttpResponse
from django.shortcuts import redirect, render

from analysis.datasets import pending_uploads, store
from analysis.datasets.describing import size
from analysis.engine.data import Data
from analysis.formats import Interview, Unanswered, read_files
from analysis.formats.questions import LABELS
from analysis.formats.text import first_lines
from analysis.forms.datasets import AnswersForm, DescribeForm, UploadForm, read_uploads
from surveys.editing import Invalid
from surveys.editing.secrecy import refuse_positions
from surveys.formats.errors import FileError
from surveys.forms.records import show_errors
from surveys.views.base import AreaRequest

from .histories import history_table

PREVIEW_ROWS = 8


def _try_to_read(files: Mapping[str, bytes], first_year: int | None, interview: Interview) -> Data | FileError:
    """Return the data, or the error that stopped the reader. Either way, `interview` collects its questions."""
    try:
        return read_files(files, first_year, interview)
    except FileError as error:
        return error


def begin(request: AreaRequest, form: UploadForm) -> HttpResponse:
    """Store the data set if the reader has no questions, and otherwise keep the files and ask them. Raises Invalid."""
    cleaned = form.cleaned_data
    refuse_positions(request.area.id, {"name": cleaned["name"]})
    files = read_uploads(cleaned["files"])
    interview = Interview()
    outcome = _try_to_read(files, cleaned["first_year"], interview)
    if interview.asked:
        token = pending_uploads.keep(request.user, request.area, files)
        return _ask(request, DescribeForm(initial=cleaned | {"token": token}), files, outcome, interview)
    if isinstance(outcome, FileError):
        raise Invalid({"files": [str(outcome)]})
    return _store(request, cleaned["name"], files, outcome, interview)


def answer(request: AreaRequest) -> HttpResponse:
    """Read the kept files again with the posted answers, then either save the data set or show the questions again."""
    token = request.POST.get("token", "")
    described = DescribeForm(request.POST)
    files = pending_uploads.fetch(request.user, request.area, token)
    if files is None:
        messages.error(request, "Those files have been saved already, or are no longer kept. Upload them again.")
        return redirect("data-set-new", request.area.slug)
    is_valid = described.is_valid()
    interview = Interview({name: request.POST.get(name, "").replace("\0", "") for name in LABELS})
    outcome = _try_to_read(files, described.cleaned_data.get("first_year"), interview)
    # An answer can bring up a question with a default, which the user has yet to see.
    has_seen_every_question = all(name in request.POST for name in interview.asked)
    wants_to_save = request.POST.get("action") == "save"
    if is_valid and has_seen_every_question and wants_to_save and not isinstance(outcome, FileError):
        try:
            response = _store(request, described.cleaned_data["name"], files, outcome, interview)
        except Invalid as invalid:
            show_errors(described, invalid)
        else:
            pending_uploads.discard(request.user, request.area, token)
            return response
    return _ask(request, described, files, outcome, interview)


def _store(
    request: AreaRequest, name: str, files: Mapping[str, bytes], data: Data, interview: Interview
) -> HttpResponse:
    data_set = store.from_read(request.user, request.area, name, files, data, interview)
    return redirect("data-set", request.area.slug, data_set.id)


def _ask(
    request: AreaRequest,
    described: DescribeForm,
    files: Mapping[str, bytes],
    outcome: Data | FileError,
    interview: Interview,
) -> HttpResponse:
    """Show the questions, with a preview of the data if the answers so far let them be read."""
    first_name = next(iter(files))
    context: dict[str, Any] = {
        "described": described,
        "answers": AnswersForm(interview, outcome if isinstance(outcome, Unanswered) else None),
        "names": list(files),
        "first_lines": first_lines(first_name, files[first_name]),
        "interview": interview,
    }
    if isinstance(outcome, FileError):
        context["problem"] = "" if isinstance(outcome, Unanswered) else str(outcome)
    else:
        context |= history_table(outcome, range(min(PREVIEW_ROWS, len(outcome.units))))
        context |= {"size": size(outcome), "covariates": list(outcome.covariates)}
    return render(request, "analysis/data_set_questions.html", context)
