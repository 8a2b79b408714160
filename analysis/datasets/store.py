"""Making a data set, from the records or from files. Once stored it never changes."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any

from django.db import transaction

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
from surveys.queries.study import without_collection

from . import captures, detections, frozen, nests, reproduction, territories
from .describing import describe, known_coding

READS = 3
OPTIONS: dict[str, Any] = {
    "detections": detections.DetectionOptions,
    "captures": captures.CaptureOptions,
    "nests": nests.NestOptions,
    "reproduction": reproduction.ReproductionOptions,
    "territories": territories.TerritoryOptions,
}
"""What can be built from the records. The territories are stored as a table."""
BUILDERS: dict[type, Any] = {
    detections.DetectionOptions: detections.build,
    captures.CaptureOptions: captures.build,
    nests.NestOptions: nests.build,
    reproduction.ReproductionOptions: reproduction.build,
    territories.TerritoryOptions: territories.build,
}

Options = (
    detections.DetectionOptions
    | captures.CaptureOptions
    | nests.NestOptions
    | reproduction.ReproductionOptions
    | territories.TerritoryOptions
)


@without_collection()
def from_records(user: User, area: StudyArea, name: str, options: Options) -> DataSet:
    access.require(user, area.id, access.Ability.ANALYSE)
    refuse_positions(area.id, {"name": name})
    # Reading takes no lock, so crews can go on saving. If one does, the read is repeated.
    for _ in range(READS):
        area = StudyArea.objects.get(id=area.id)
        try:
            built = BUILDERS[type(options)](area, options)
            span = built.more.get("span") or built.data.years
            habitat = joining.sources(area, built.data.covariates, range(span[0], span[-1] + 1))
        except KeyError:
            if _is_unchanged(area):
                raise
        if _is_unchanged(area):
            break
    else:
        raise Invalid("The records kept changing while they were read. Try again in a moment.")
    if unsaved := area.submissions.filter(state__in=["held", "waiting"]).exclude(kind="photos").count():
        built.notes.append(f"Left out: {unsaved:,} records from phones or imports that await review.")
    origin = {"options": asdict(options), "protocol": area.protocol.as_dict(), **habitat.origin}
    more = built.more | {"notes": built.notes, "about": built.more.get("about", {}) | habitat.about}
    data_set = describe(user, area, name, built.data, origin, more | {"habitat_notes": habitat.notes})
    data_set.records_revision = area.revision
    traces = [
        Trace(data_set=data_set, row=row, record_id=as_uuid(key), entries=entries)
        for row, (key, entries) in enumerate(built.traces)
    ]
    with transaction.atomic():
        data_set.save()
        Trace.objects.bulk_create(traces, batch_size=100)
    return data_set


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
    """`answers` give what the files do not say."""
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
    access.require(user, area.id, access.Ability.ANALYSE)
    try:
        table = read_plain_table(file_name, content)
    except FileError as error:
        raise Invalid({"file": [str(error)]}) from None
    return from_read(user, area, name or _name_of_file(area, file_name), {file_name: content}, table, Interview())


def from_sources(user: User, area: StudyArea, files: Mapping[str, bytes], first_year: int | None) -> list[DataSet]:
    """A data set for each of the integrated model's files."""
    access.require(user, area.id, access.Ability.ANALYSE)
    try:
        read = [(name, content, read_source(name, content, first_year)) for name, content in unpack(files).items()]
    except FileError as error:
        raise Invalid({"files": [str(error)]}) from None
    return [
        from_read(user, area, _name_of_file(area, name), {name: content}, data, Interview())
        for name, content, data in read
    ]


def _name_of_file(area: StudyArea, file_name: str) -> str:
    """For a data set that is named after its file."""
    return withhold_positions(file_name, Whereabouts(area.id))[:120]


def _refuse_positions_in_covariates(area: StudyArea, data: Data) -> None:
    """Their names and categories label a published run's estimates. The names of sites and birds label none."""
    near = Whereabouts(area.id)
    for name, covariate in data.covariates.items():
        categories = list(set(covariate.values.ravel().tolist())) if covariate.is_text else []
        if found := texts_with_positions([name, categories], near):
            problem = (
                f"The covariate {name} holds '{found[0]}', which looks like an exact position. Managers read the names "
                "and categories of covariates, so change it or leave that column out."
            )
            raise Invalid({"file" if isinstance(data, DataTable) else "files": [problem]})


def from_read(
    user: User, area: StudyArea, name: str, files: Mapping[str, bytes], data: Data, interview: Interview
) -> DataSet:
    """Store the `data` that were read from those files."""
    access.require(user, area.id, access.Ability.ANALYSE)
    refuse_positions(area.id, {"name": name})
    _refuse_positions_in_covariates(area, data)
    origin = {"files": {file: hashlib.sha256(content).hexdigest() for file, content in files.items()}}
    origin |= {"options": interview.used()} if interview.used() else {}
    # Two species that were never found on one visit have no code 3, and would pass for states of reproduction.
    is_two = "dominant" in interview.asked or interview.used().get("states", "").casefold() == "species"
    known = {"models": ["two-species"]} if is_two else {}
    data_set = describe(user, area, name, data, origin, {"notes": interview.notes} | known)
    data_set.save()
    return data_set


def from_areas(user: User, area: StudyArea, name: str, parts: Sequence[DataSet]) -> DataSet:
    """Several study areas' data sets as one, kept in `area`."""
    for area_id in (area.id, *(part.study_area_id for part in parts)):
        access.require(user, area_id, access.Ability.ANALYSE)
    refuse_positions(area.id, {"name": name})
    names = [str(part.study_area) for part in parts]
    names = names if len(set(names)) == len(names) else [str(part) for part in parts]
    if len(set(names)) < len(names):
        raise Invalid({"data_sets": ["Each needs its own study area or its own name, to tell the areas apart."]})
    if len({tuple(part.suits[:1]) for part in parts}) > 1:
        raise Invalid({"data_sets": ["They are for different models. Choose data sets of one kind and coding."]})
    codings = {coding for part in parts if (coding := known_coding(part))}
    if len(codings) > 1:
        raise Invalid({"data_sets": ["Their codes mean different things. Choose data sets of one coding."]})
    try:
        data, notes = combine({label: frozen.thaw(part.content) for label, part in zip(names, parts, strict=True)})
    except ModelError as error:
        raise Invalid({"data_sets": [str(error)]}) from None
    if len({tuple(part.summary["periods"]) for part in parts if "periods" in part.summary}) > 1:
        notes.append("The areas' seasons differ, so a visit's number is a different time of year in each.")
    if len({part.summary.get("occasions") == detections.VISITS for part in parts if known_coding(part)}) > 1:
        notes.append(
            "An occasion is a visit in some areas and a half-month in others, so let detection depend on area."
        )
    origin = {
        "data_sets": [
            {"id": str(p.id), "area": label, "sha256": p.sha256} for label, p in zip(names, parts, strict=True)
        ]
    }
    more: dict[str, Any] = {"notes": notes, "models": parts[0].suits}
    if codings:
        more["coding"] = codings.pop()
        if not all(map(known_coding, parts)):
            notes.append("Files do not say what their codes mean, so they are taken to be coded as the records are.")
    data_set = describe(user, area, name or " and ".join(names)[:120], data, origin, more)
    data_set.save()
    return data_set
