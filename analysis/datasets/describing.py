"""What a data set says of itself: its kind, its size, and the models that it suits."""

from collections.abc import Sequence
from typing import Any

from analysis.codings import CODINGS, USUAL
from analysis.engine import CaptureHistories, DataTable, DetectionHistories, ModelError, NestChecks
from analysis.engine.analyses.reproduction.broods import RESPONSES
from analysis.engine.data import Data
from analysis.engine.fitting.specification import offered_terms
from analysis.models import DataSet
from owlsite.accounts.models import User
from surveys.models import StudyArea

from . import frozen

KINDS = {
    DetectionHistories: DataSet.Kind.DETECTIONS,
    CaptureHistories: DataSet.Kind.CAPTURES,
    NestChecks: DataSet.Kind.NESTS,
}
TELLING_COLUMNS = {
    "ipm": ("count", "assessed"),
    "reproduction": RESPONSES,
    "matrix": ("phi_adult",),
    "areas": ("lambda",),
    "variance": ("estimate",),
}
_PAIR_CODE = {"pairs": 1, "single-pair": 2, "two-species-pairs": 2}
"""The lowest code that means a pair, in the codings that are about pairs."""
_BY_HIGHEST_CODE = {2: "multistate", 3: "two-species", 4: ""}
"""The model that uploaded histories are taken to be for. Five states are for an analysis, not a model."""


def _analyses_for(table: DataTable) -> list[str]:
    found = [name for name, columns in TELLING_COLUMNS.items() if any(map(table.find, columns))]
    if found:
        return found
    found = ["drivers", "reproduction"]
    if table.find("year"):
        found.append("forecast")
    if table.find("territory"):
        found.append("fitness")
    return found


def _models_for(data: DetectionHistories | CaptureHistories | NestChecks, coding: str | None) -> list[str]:
    if isinstance(data, NestChecks):
        return ["nest"]
    if isinstance(data, CaptureHistories):
        return ["cjs"] if data.from_marray else ["cjs", "pradel", "popan"]
    model = CODINGS[coding].model if coding else _BY_HIGHEST_CODE.get(int(data.codes.max()), "occupancy")
    return [model] if model else []


def known_coding(data_set: DataSet) -> str | None:
    """How its detection histories were coded. Files do not say, so for those it is None."""
    return data_set.summary.get("coding") or data_set.origin.get("options", {}).get("coding")


def describe(
    user: User, area: StudyArea, name: str, data: Data, origin: dict[str, Any], more: dict[str, Any]
) -> DataSet:
    """An unsaved data set. `more` joins its summary, and any `models` there replace a guess from the highest code."""
    summary: dict[str, Any] = {"years": list(data.years), "size": size(data), "notes": [], "models": []}
    if isinstance(data, DataTable):
        kind = DataSet.Kind.REPRODUCTION if "protocol" in origin and data.years else DataSet.Kind.TABLE
        summary["columns"] = list(data.covariates)
        summary["analyses"] = [] if "scenario" in origin else _analyses_for(data)
        summary |= more
    else:
        kind = KINDS[type(data)]
        summary["models"] = _models_for(data, more.get("coding"))
        summary |= more
        if not summary["models"]:
            summary["analyses"] = ["five-state"]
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


def _terms(data: Data, summary: dict[str, Any]) -> list[list[Any]]:
    """Each parameter's terms, as lists, since PostgreSQL does not keep the order of an object's keys."""
    if not summary["models"]:
        raise ModelError("It is for the analyses of population.")
    if isinstance(data, DetectionHistories) and data.codes.max() < _PAIR_CODE.get(summary.get("coding", ""), 0):
        raise ModelError("No visit found a pair. Build the histories of any owl instead.")
    about, listed = summary.get("about", {}), []
    for parameter, terms in offered_terms(summary["models"][0], data).items():
        listed.append([parameter, [[term, about.get(term, words)] for term, words in terms.items()]])
    return listed


def _default_name(data: Data, kind: DataSet.Kind, summary: dict[str, Any]) -> str:
    label = str(kind.label)
    if isinstance(data, DetectionHistories):
        model = next(iter(summary["models"]), "")
        label = CODINGS[summary.get("coding") or USUAL[model]].data_name
    elif "span" in summary:
        label = "Territories"
    elif isinstance(data, CaptureHistories) and data.from_marray:
        label = "M-array"
    if summary.get("occasions") == "visits":
        label += " by visit"
    return f"{label}, {data.years[0]}–{data.years[-1]}" if data.years else label


def raw_counts(data: Any, models: Sequence[str]) -> list[list[int]]:
    """Each year, the sites that were surveyed, and those where the study's own species was found."""
    surveyed, found = (
        (data.codes >= least).any(axis=2).sum(axis=0) for least in (0, 2 if "two-species" in models else 1)
    )
    return [[int(value) for value in row] for row in zip(data.years, surveyed, found, strict=True)]


def size(data: Data) -> str:
    if isinstance(data, DataTable):
        return f"{len(data.units):,} row{'s' * (len(data.units) != 1)}"
    if isinstance(data, DetectionHistories):
        return f"{len(data.units):,} sites, {(data.codes >= 0).sum():,} surveys"
    if isinstance(data, NestChecks):
        return f"{data.freq.sum():,.0f} nests, of which {data.freq @ data.failed:,.0f} failed"
    return f"{abs(data.freq).sum():,.0f} {'releases' if data.from_marray else 'histories'}"
