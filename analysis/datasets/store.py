"""Making and saving a data set: from the records, from uploaded files, or from other study areas' data sets.

Once stored, a data set never changes. Every function here checks that the user may analyse the study area.
"""

import hashlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict
from typing import Any

from django.db import transaction

from analysis.catalog import DataKind, suitability
from analysis.engine import DataTable, ModelError, combine
from analysis.engine.data import Data
from analysis.formats import Interview, Unanswered, read_files
from analysis.formats.owlsite.plain_table import read_plain_table
from analysis.formats.reading import unpack
from analysis.formats.sources import read_source
from analysis.habitat import joining
from analysis.models import DataSet, Trace
from owlsite.accounts import access
from owlsite.accounts.models import User
from owlsite.positions import texts_with_positions, withhold_positions
from surveys.editing import Invalid
from surveys.editing.secrecy import refuse_positions
from surveys.formats.errors import FileError
from surveys.models import StudyArea, Whereabouts
from surveys.queries.rows import as_uuid
from surveys.queries.study import garbage_collection_paused

from . import captures, detections, frozen, nests, reproduction, territories
from .built import BuiltData
from .describing import describe, known_coding

MAX_READS = 3
"""How often the records are read before giving up, if they change each time."""
MAX_NAME_LENGTH = 120

Options = (
    detections.DetectionOptions
    | captures.CaptureOptions
    | nests.NestOptions
    | reproduction.ReproductionOptions
    | territories.TerritoryOptions
)

OPTIONS: dict[str, type[Options]] = {
    "detections": detections.DetectionOptions,
    "captures": captures.CaptureOptions,
    "nests": nests.NestOptions,
    "reproduction": reproduction.ReproductionOptions,
    "territories": territories.TerritoryOptions,
}
"""What can be built from the records, with the class of its options. The territories are stored as a table."""

_BUILDERS: dict[type[Options], Callable[[StudyArea, Any], BuiltData]] = {
    detections.DetectionOptions: detections.build,
    captures.CaptureOptions: captures.build,
    nests.NestOptions: nests.build,
    reproduction.ReproductionOptions: reproduction.build,
    territories.TerritoryOptions: territories.build,
}


@garbage_collection_paused()
def from_records(user: User, area: StudyArea, name: str, options: Options) -> DataSet:
    """Build a data set from the records, and save it with the records behind each row. The options give its kind."""
    access.require(user, area.id, access.Ability.ANALYSE)
    refuse_positions(area.id, {"name": name})
    area, built, habitat = _build_from_one_revision(area, options)
    unreviewed = area.submissions.filter(state__in=["held", "waiting"]).exclude(kind="photos").count()
    if unreviewed:
        built.notes.append(f"Left out: {unreviewed:,} records from phones or imports that await review.")

    origin = {"options": asdict(options), "protocol": area.protocol.as_dict(), **habitat.origin}
    summary = built.summary | {
        "notes": built.notes,
        "about": built.summary.get("about", {}) | habitat.about,
        "habitat_notes": habitat.notes,
    }
    data_set = describe(user, area, name, built.data, origin, summary)
    data_set.records_revision = area.revision
    traces = []
    for row, trace in enumerate(built.traces):
        traces.append(Trace(data_set=data_set, row=row, record_id=as_uuid(trace.record_id), entries=trace.entries))
    with transaction.atomic():
        data_set.save()
        Trace.objects.bulk_create(traces, batch_size=100)
    return data_set


def _build_from_one_revision(area: StudyArea, options: Options) -> tuple[StudyArea, BuiltData, joining.Sources]:
    """Build from records that did not change meanwhile, and return the study area as it then was.

    Reading takes no lock, so crews can go on saving. If one does, the read is repeated.
    """
    build = _BUILDERS[type(options)]
    for _ in range(MAX_READS):
        area = StudyArea.objects.get(id=area.id)
        try:
            built = build(area, options)
            # A table of territories has no years of its own, so its summary gives those that it covers.
            years = built.summary.get("span") or built.data.years
            habitat = joining.sources(area, built.data.covariates, range(years[0], years[-1] + 1))
        except KeyError:
            # A record that was saved between two queries can refer to one that the first did not see.
            if _is_unchanged(area):
                raise
            continue
        if _is_unchanged(area):
            return area, built, habitat
    raise Invalid("The records kept changing while they were read. Try again in a moment.")


def _is_unchanged(area: StudyArea) -> bool:
    return StudyArea.objects.filter(id=area.id, revision=area.revision).exists()


def from_files(
    user: User,
    area: StudyArea,
    name: str,
    files: Mapping[str, bytes],
    first_year: int | None,
    answers: Mapping[str, str] | None = None,
) -> DataSet:
    """Read and save uploaded histories or nest checks. `answers` give what the files do not say."""
    access.require(user, area.id, access.Ability.ANALYSE)
    interview = Interview(answers or {})
    try:
        data = read_files(files, first_year, interview)
        interview.refuse_unused()
    except Unanswered as error:
        raise Invalid({error.question.name: [error.remedy(str)]}) from None
    except FileError as error:
        raise Invalid({"files": [str(error)]}) from None
    return from_read(user, area, name, files, data, interview)


def from_table(user: User, area: StudyArea, name: str, file_name: str, content: bytes) -> DataSet:
    """Read and save an uploaded plain table. With no `name`, it is named after its file."""
    access.require(user, area.id, access.Ability.ANALYSE)
    try:
        table = read_plain_table(file_name, content)
    except FileError as error:
        raise Invalid({"file": [str(error)]}) from None
    return from_read(user, area, name or _name_after_file(area, file_name), {file_name: content}, table, Interview())


def from_sources(user: User, area: StudyArea, files: Mapping[str, bytes], first_year: int | None) -> list[DataSet]:
    """Save a data set for each of the files of an integrated population model. All are read before any is saved."""
    access.require(user, area.id, access.Ability.ANALYSE)
    try:
        files = unpack(files)
        data_by_file = {name: read_source(name, content, first_year) for name, content in files.items()}
    except FileError as error:
        raise Invalid({"files": [str(error)]}) from None
    data_sets = []
    for name, data in data_by_file.items():
        data_sets.append(from_read(user, area, _name_after_file(area, name), {name: files[name]}, data, Interview()))
    return data_sets


def _name_after_file(area: StudyArea, file_name: str) -> str:
    return withhold_positions(file_name, Whereabouts(area.id))[:MAX_NAME_LENGTH]


def from_read(
    user: User, area: StudyArea, name: str, files: Mapping[str, bytes], data: Data, interview: Interview
) -> DataSet:
    """Save `data` that have already been read from those files, with the answers and notes of their interview."""
    access.require(user, area.id, access.Ability.ANALYSE)
    refuse_positions(area.id, {"name": name})
    _refuse_positions_in_covariates(area, data)

    origin = {"files": {file: hashlib.sha256(content).hexdigest() for file, content in files.items()}}
    answers = interview.used()
    if answers:
        origin["options"] = answers
    summary = {"notes": interview.notes}
    # Two species that were never found on one visit have no code 3, and would pass for states of reproduction.
    if "dominant" in interview.asked or answers.get("states", "").casefold() == "species":
        summary["models"] = suitability.families_for(DataKind.TWO_SPECIES)
    data_set = describe(user, area, name, data, origin, summary)
    data_set.save()
    return data_set


def _refuse_positions_in_covariates(area: StudyArea, data: Data) -> None:
    """Refuse an owl's position in a covariate's name or categories, since those label a published run's estimates.

    The names of sites and birds label no estimate, and so are not checked.
    """
    whereabouts = Whereabouts(area.id)
    for name, covariate in data.covariates.items():
        categories = list(set(covariate.values.ravel().tolist())) if covariate.is_text else []
        positions = texts_with_positions([name, categories], whereabouts)
        if positions:
            problem = (
                f"The covariate {name} holds '{positions[0]}', which looks like an exact position. Managers read the "
                "names and categories of covariates, so change it or leave that column out."
            )
            form_field = "file" if isinstance(data, DataTable) else "files"
            raise Invalid({form_field: [problem]})


def from_areas(user: User, area: StudyArea, name: str, parts: Sequence[DataSet]) -> DataSet:
    """Combine several study areas' data sets into one, which is kept in `area`."""
    for area_id in (area.id, *(part.study_area_id for part in parts)):
        access.require(user, area_id, access.Ability.ANALYSE)
    refuse_positions(area.id, {"name": name})
    by_label = _label_by_area(parts)
    if len({tuple(part.suits[:1]) for part in parts}) > 1:
        raise Invalid({"data_sets": ["They are for different models. Choose data sets of one kind and coding."]})
    codings = set(filter(None, map(known_coding, parts)))
    if len(codings) > 1:
        raise Invalid({"data_sets": ["Their codes mean different things. Choose data sets of one coding."]})
    try:
        data, notes = combine({label: frozen.thaw(part.content) for label, part in by_label.items()})
    except ModelError as error:
        raise Invalid({"data_sets": [str(error)]}) from None

    sources = [{"id": str(part.id), "area": label, "sha256": part.sha256} for label, part in by_label.items()]
    summary: dict[str, Any] = {"notes": notes + _notes_on_differences(parts), "models": parts[0].suits}
    if codings:
        summary["coding"] = codings.pop()
    name = name or " and ".join(by_label)[:MAX_NAME_LENGTH]
    data_set = describe(user, area, name, data, {"data_sets": sources}, summary)
    data_set.save()
    return data_set


def _label_by_area(parts: Sequence[DataSet]) -> dict[str, DataSet]:
    """Label the data sets by their study areas, or by their own names if two are from one area."""
    labels = [str(part.study_area) for part in parts]
    if len(set(labels)) < len(labels):
        labels = [str(part) for part in parts]
    if len(set(labels)) < len(labels):
        raise Invalid({"data_sets": ["Each needs its own study area or its own name, to tell the areas apart."]})
    return dict(zip(labels, parts, strict=True))


def _notes_on_differences(parts: Sequence[DataSet]) -> list[str]:
    """Warn of the ways in which the areas' detection histories may not mean quite the same."""
    notes = []
    seasons = {tuple(part.summary["periods"]) for part in parts if "periods" in part.summary}
    if len(seasons) > 1:
        notes.append("The areas' seasons differ, so a visit's number is a different time of year in each.")
    # Only histories that were built from the records know their coding.
    built = [part for part in parts if known_coding(part)]
    if len({part.summary.get("occasions") == detections.VISITS for part in built}) > 1:
        notes.append(
            "An occasion is a visit in some areas and a half-month in others, so let detection depend on area."
        )
    if 0 < len(built) < len(parts):
        notes.append("Files do not say what their codes mean, so they are taken to be coded as the records are.")
    return notes
