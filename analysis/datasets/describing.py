"""What a data set says of itself: its kind, its size, and the models that it suits."""

from collections.abc import Sequence
from typing import Any

from analysis.engine import CaptureHistories, DataTable, DetectionHistories, ModelError, NestChecks
from analysis.engine.analyses.broods import RESPONSES
from analysis.engine.data import Data
from analysis.engine.specification import offered_terms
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


def _analyses_for(table: DataTable) -> list[str]:
    found = [name for name, columns in TELLING_COLUMNS.items() if any(map(table.find, columns))]
    return found or [
        "drivers",
        "reproduction",
        *["forecast"] * bool(table.find("year")),
        *["fitness"] * bool(table.find("territory")),
    ]


def _models_for(data: DetectionHistories | CaptureHistories | NestChecks, coding: str | None) -> list[str]:
    if isinstance(data, NestChecks):
        return ["nest"]
    if isinstance(data, CaptureHistories):
        return ["cjs"] if data.from_marray else ["cjs", "pradel", "popan"]
    by_coding = {"three-state": "multistate", "two-species": "two-species", "detected": "occupancy", "five-state": ""}
    model = (
        by_coding[coding]
        if coding
        else {2: "multistate", 3: "two-species", 4: ""}.get(int(data.codes.max()), "occupancy")
    )
    return [model] if model else []


def describe(
    user: User, area: StudyArea, name: str, data: Data, origin: dict[str, Any], more: dict[str, Any]
) -> DataSet:
    """`more` joins the summary. Its `models`, if any, take the place of a guess from the highest code."""
    if isinstance(data, DataTable):
        kind, models = DataSet.Kind.REPRODUCTION if "protocol" in origin and data.years else DataSet.Kind.TABLE, []
        more = {
            "columns": list(data.covariates),
            "analyses": [] if "scenario" in origin else _analyses_for(data),
        } | more
    else:
        kind = KINDS[type(data)]
        models = more.get("models", _models_for(data, origin.get("options", {}).get("coding")))
        more = more if models else more | {"analyses": ["five-state"]}
    summary: dict[str, Any] = {"years": list(data.years), "size": size(data), "notes": [], "models": models} | more
    summary |= {"counts": raw_counts(data, models)} if isinstance(data, DetectionHistories) else {}
    about = summary.get("about", {})
    try:
        if not summary["models"]:
            raise ModelError("It is for the analyses of population.")
        # As lists, since PostgreSQL does not keep the order of an object's keys.
        summary["terms"] = [
            [parameter, [[term, about.get(term, words)] for term, words in terms.items()]]
            for parameter, terms in offered_terms(summary["models"][0], data).items()
        ]
    except ModelError as error:
        summary["cannot_fit"] = str(error)
    content = frozen.freeze(data)
    label = "Territories" if "span" in more else "M-array" if getattr(data, "from_marray", False) else kind.label
    label += {
        "": " in five states" * (kind == "detections"),
        "multistate": " with reproduction",
        "two-species": " of two species",
    }.get(next(iter(models), ""), "")
    return DataSet(
        study_area=area,
        name=name or label + (f", {data.years[0]}–{data.years[-1]}" if data.years else ""),
        kind=kind,
        content=content,
        sha256=frozen.sha256(content),
        summary=summary,
        origin=origin,
        created_by=user,
    )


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
