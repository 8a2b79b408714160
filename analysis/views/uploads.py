"""Uploading histories, with a second page wherever a file leaves something to be said."""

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
from analysis.forms.datasets import AnswersForm, DescribeForm, read_uploads
from surveys.editing import Invalid
from surveys.editing.secrecy import refuse_positions
from surveys.formats.errors import FileError
from surveys.forms.records import show_errors
from surveys.views.base import AreaRequest

from .histories import history_table

PREVIEW_ROWS = 8


def _read(files: Mapping[str, bytes], first_year: int | None, interview: Interview) -> Data | FileError:
    try:
        return read_files(files, first_year, interview)
    except FileError as error:
        return error


def begin(request: AreaRequest, given: dict[str, Any]) -> HttpResponse:
    """Store the data set if the files say everything, and else ask. Raises Invalid."""
    refuse_positions(request.area.id, {"name": given["name"]})
    files, interview = read_uploads(given["files"]), Interview()
    outcome = _read(files, given["first_year"], interview)
    if not interview.asked:
        if isinstance(outcome, FileError):
            raise Invalid({"files": [str(outcome)]})
        return _store(request, given["name"], files, outcome, interview)
    token = pending_uploads.keep(request.user, request.area, files)
    return _ask(request, DescribeForm(initial=given | {"token": token}), files, outcome, interview)


def answer(request: AreaRequest) -> HttpResponse:
    token, described = request.POST.get("token", ""), DescribeForm(request.POST)
    files = pending_uploads.fetch(request.user, request.area, token)
    if files is None:
        messages.error(request, "Those files have been saved already, or are no longer kept. Upload them again.")
        return redirect("data-set-new", request.area.slug)
    is_valid = described.is_valid()
    interview = Interview({name: request.POST.get(name, "").replace("\0", "") for name in LABELS})
    outcome = _read(files, described.cleaned_data.get("first_year"), interview)
    # An answer can bring up a question with a default, which the user has yet to see.
    is_seen = all(name in request.POST for name in interview.asked)
    if is_valid and is_seen and request.POST.get("action") == "save" and not isinstance(outcome, FileError):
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
    made = store.from_read(request.user, request.area, name, files, data, interview)
    return redirect("data-set", request.area.slug, made.id)


def _ask(
    request: AreaRequest,
    described: DescribeForm,
    files: Mapping[str, bytes],
    outcome: Data | FileError,
    interview: Interview,
) -> HttpResponse:
    name = next(iter(files))
    context: dict[str, Any] = {
        "described": described,
        "answers": AnswersForm(interview, outcome if isinstance(outcome, Unanswered) else None),
        "names": list(files),
        "first_lines": first_lines(name, files[name]),
        "interview": interview,
    }
    if isinstance(outcome, FileError):
        context["problem"] = "" if isinstance(outcome, Unanswered) else str(outcome)
    else:
        context |= history_table(outcome, range(min(PREVIEW_ROWS, len(outcome.units))))
        context |= {"size": size(outcome), "covariates": list(outcome.covariates)}
    return render(request, "analysis/data_set_questions.html", context)
