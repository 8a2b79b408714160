"""What a data set says of itself: its kind, its size, and the models that it suits."""

from collections.abc import Sequence
from typing import Any

from analysis.catalog import suitability
from analysis.catalog.codings import CODINGS
from analysis.engine import CaptureHistories, DataTable, DetectionHistories, ModelError, NestChecks
from analysis.engine.data import Data
from analysis.engine.fitting.specification import offered_terms
from analysis.models import DataSet
from analysis.presentation.wording import counted
from owlsite.accounts.models import User
from surveys.models import StudyArea

from . import frozen

KINDS = {
    DetectionHistories: DataSet.Kind.DETECTIONS,
    CaptureHistories: DataSet.Kind.CAPTURES,
    NestChecks: DataSet.Kind.NESTS,
}

Summary = dict[str, Any]
"""The JSON of `DataSet.summary`."""


def known_coding(data_set: DataSet) -> str | None:
    """Return how its detection histories were coded. Files do not say, so for those it is None."""
    return data_set.summary.get("coding") or data_set.origin.get("options", {}).get("coding")


def describe(user: User, area: StudyArea, name: str, data: Data, origin: dict[str, Any], more: Summary) -> DataSet:
    """Return an unsaved data set. `more` joins its summary, and any `models` there replace the guess from its codes."""
    summary: Summary = {"years": list(data.years), "size": size(data), "notes": [], "models": []}
    if isinstance(data, DataTable):
        is_yearly_from_records = "protocol" in origin and data.years
        kind = DataSet.Kind.REPRODUCTION if is_yearly_from_records else DataSet.Kind.TABLE
        summary["columns"] = list(data.covariates)
        summary["analyses"] = [] if "scenario" in origin else suitability.analyses_for_table(data)
        summary |= more
    else:
        kind = KINDS[type(data)]
        summary["models"] = suitability.families_for(suitability.kind_of(data, more.get("coding")))
        summary |= more
        if not summary["models"]:
            summary["analyses"] = suitability.analyses_for_histories()

    if isinstance(data, DetectionHistories):
        summary["counts"] = raw_counts(data, summary["models"])
    try:
        summary["terms"] = _terms(data, summary)
    except ModelError as error:
        summary["cannot_fit"] = str(error)

    content = frozen.freeze(data)
    return DataSet(
        study_area=area,
        name=name or _default_name(data, kind, summary),
        kind=kind,
        content=content,
        sha256=frozen.sha256(content),
        summary=summary,
        origin=origin,
        created_by=user,
    )


def _terms(data: Data, summary: Summary) -> list[list[Any]]:
    """Return each parameter's terms with their meanings. Raises ModelError if no model can be fitted.

    They are lists of pairs, since PostgreSQL does not keep the order of an object's keys.
    """
    if not summary["models"]:
        raise ModelError("It is for the analyses of population.")
    coding = summary.get("coding")
    if isinstance(data, DetectionHistories) and coding and data.codes.max() < CODINGS[coding].pair_code:
        raise ModelError("No visit found a pair. Build the histories of any owl instead.")

    own_meanings = summary.get("about", {})
    parameters = []
    for parameter, terms in offered_terms(summary["models"][0], data).items():
        explained = [[term, own_meanings.get(term, meaning)] for term, meaning in terms.items()]
        parameters.append([parameter, explained])
    return parameters


def _default_name(data: Data, kind: DataSet.Kind, summary: Summary) -> str:
    name = str(kind.label)
    if isinstance(data, DetectionHistories) and summary.get("coding"):
        name = CODINGS[summary["coding"]].data_name
    elif isinstance(data, DetectionHistories):
        name = suitability.usual_coding(summary["models"]).data_name
    elif "span" in summary:
        name = "Territories"
    elif isinstance(data, CaptureHistories) and data.from_marray:
        name = "M-array"

    if summary.get("occasions") == "visits":
        name += " by visit"
    if data.years:
        name += f", {data.years[0]}–{data.years[-1]}"
    return name


def raw_counts(data: DetectionHistories, models: Sequence[str]) -> list[list[int]]:
    """Return [year, sites surveyed, sites where the study's own species was found] for each year."""
    lowest_code = suitability.usual_coding(models).own_species_code
    surveyed = (data.codes >= 0).any(axis=2).sum(axis=0)
    found = (data.codes >= lowest_code).any(axis=2).sum(axis=0)
    return [[int(value) for value in row] for row in zip(data.years, surveyed, found, strict=True)]


def size(data: Data) -> str:
    """Return its size in words, such as '75 sites, 4,120 surveys'."""
    if isinstance(data, DataTable):
        return counted(len(data.units), "row")
    if isinstance(data, DetectionHistories):
        return f"{len(data.units):,} sites, {(data.codes >= 0).sum():,} surveys"
    if isinstance(data, NestChecks):
        return f"{data.freq.sum():,.0f} nests, of which {data.freq @ data.failed:,.0f} failed"
    # A negative frequency counts birds that were not released again.
    noun = "releases" if data.from_marray else "histories"
    return f"{abs(data.freq).sum():,.0f} {noun}"
