"""Chains of runs from the records in one step: to the stage matrix, or to the integrated model."""

from collections.abc import Mapping, Sequence
from uuid import uuid4

import numpy as np
from django.db import transaction

from analysis.datasets import frozen, store
from analysis.datasets.captures import CaptureOptions
from analysis.datasets.detections import DetectionOptions
from analysis.datasets.reproduction import ReproductionOptions
from analysis.engine import CaptureHistories
from analysis.engine.analyses.integrated.ipm import Integrated, varying
from analysis.engine.analyses.integrated.mcmc import SAMPLING
from analysis.engine.analyses.matrix import recaptures
from analysis.engine.analyses.matrix.matrices import has_juveniles
from analysis.engine.analyses.matrix.stage_matrix import StageMatrix
from analysis.engine.settings import read_settings
from analysis.models import DataSet, Run
from owlsite.accounts.models import User
from surveys.editing import Invalid
from surveys.models import StudyArea

from . import analyses, launch

SURVIVAL = {"constant": "", "trend": " + T", "yearly": " + year"}
LEAST_LEVELS, LEAST_ROWS = 3, 5


def _young_formula(data_set: DataSet) -> str:
    """With each term that the data can support."""
    columns = frozen.thaw(data_set.content).covariates
    rows = ~np.isnan(columns["young"].values)
    ages = columns["age"].values[rows]
    is_by_age = (ages == "adult").sum() >= LEAST_ROWS and np.isin(ages, ("S1", "S2")).sum() >= LEAST_ROWS
    rows &= (columns["age"].values != "") | (not is_by_age)
    random = [n for n in ("territory", "year") if LEAST_LEVELS <= len(np.unique(columns[n].values[rows])) < rows.sum()]
    return " + ".join([f"young ~ {'age' if is_by_age else 1}", *(f"(1|{name})" for name in random)])


def _require_survival(captures: DataSet) -> None:
    """Refuse at once what would only fail at the end of the chain."""
    with launch.as_invalid():
        recaptures.require_recaptures(_birds_in(captures))
    if "cannot_fit" in captures.summary:
        raise Invalid(f"Survival cannot be estimated. {captures.summary['cannot_fit']}")


def _require_juvenile_survival(captures: DataSet) -> None:
    birds = _birds_in(captures)
    why = recaptures.juveniles_never_seen_again(birds)
    if not recaptures.any_banded_as_juvenile(birds):
        why = "No bird was banded as a juvenile, so juvenile survival cannot be estimated."
    if why:
        raise Invalid(f"{why} {recaptures.ASK_FOR_JUVENILE_SURVIVAL}")


def _birds_in(captures: DataSet) -> CaptureHistories:
    birds = frozen.thaw(captures.content)
    assert isinstance(birds, CaptureHistories)
    return birds


def start(
    user: User,
    area: StudyArea,
    first_year: int | None,
    last_year: int | None,
    survival: str,
    settings: Mapping[str, str],
) -> Run:
    """With the models of Forsman et al. 1996. Returns the stage matrix's run, whose `settings` these are."""
    with launch.as_invalid():
        chosen = read_settings(StageMatrix.settings, settings)
    captures = store.from_records(user, area, "", CaptureOptions(first_year, last_year, age_classes=2))
    _require_survival(captures)
    if chosen["phi_juvenile"] is None and has_juveniles(chosen["matrix"]):
        _require_juvenile_survival(captures)
    years = captures.summary["years"]
    broods = store.from_records(user, area, "", ReproductionOptions(years[0], years[-1]))
    terms = {term for parameter, own in captures.summary["terms"] if parameter == "phi" for term, _ in own}
    phi = ("age" if "age" in terms else "1") + SURVIVAL[survival]
    formulas, dropping, group = (
        [f"phi ~ {phi}", "p ~ year" if survival != "yearly" else "p ~ T"],
        {"missing": "drop"},
        uuid4(),
    )
    with transaction.atomic():
        runs = [
            launch.prepare(user, captures, "cjs", formulas, dropping, 0, f"Survival: phi ~ {phi}", group=group),
            analyses.prepare(user, area, "reproduction", [], [broods], [_young_formula(broods)], dropping, group=group),
        ]
        name = f"Population growth, {years[0]}–{years[-1]}"
        last = analyses.prepare(user, area, "matrix", runs, settings=settings, name=name, group=group)
        for run in runs:
            launch.send_on_commit(run)
    return last


def start_integrated(
    user: User,
    area: StudyArea,
    first_year: int | None,
    last_year: int | None,
    formulas: Sequence[str],
    settings: Mapping[str, str],
    seed: int,
    name: str,
) -> Run:
    """The five-state model's counts go on to the integrated model, whose run this returns."""
    with launch.as_invalid():
        read_settings(Integrated.settings, settings)
        varying(formulas)
    states = store.from_records(user, area, "", DetectionOptions(first_year, last_year, "five-state"))
    years, group = states.summary["years"], uuid4()
    captures = store.from_records(user, area, "", CaptureOptions(years[0], years[-1], age_classes=2))
    _require_survival(captures)
    effort, span = {key: value for key, value in settings.items() if key in SAMPLING}, f"{years[0]}–{years[-1]}"
    with transaction.atomic():
        counts = analyses.prepare(
            user, area, "five-state", [], [states], [], effort, seed, f"Adults and young, {span}", group
        )
        launch.send_on_commit(counts)
        name = name or f"Integrated population model, {span}"
        return analyses.prepare(user, area, "ipm", [counts], [captures], formulas, settings, seed, name, group)
