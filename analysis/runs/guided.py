"""Chains of runs from the records in one step: to the stage matrix, or to the integrated model."""

from collections.abc import Mapping, Sequence
from uuid import uuid4

from django.db import transaction

from analysis.catalog import recipes
from analysis.datasets import frozen, store
from analysis.datasets.captures import CaptureOptions
from analysis.datasets.detections import DetectionOptions
from analysis.datasets.reproduction import ReproductionOptions
from analysis.engine import CaptureHistories, DataTable
from analysis.engine.analyses.integrated.ipm import varying
from analysis.engine.analyses.integrated.mcmc import SAMPLING_SETTINGS
from analysis.engine.analyses.matrix import recaptures
from analysis.engine.analyses.matrix.matrices import has_juveniles
from analysis.engine.settings import read_settings
from analysis.models import DataSet, Run
from owlsite.accounts.models import User
from surveys.editing import Invalid
from surveys.models import StudyArea

from . import analyses, launch
from .sending import send_on_commit

DROP_BLANKS = {"missing": "drop"}


def start(
    user: User,
    area: StudyArea,
    first_year: int | None,
    last_year: int | None,
    survival: str,
    settings: Mapping[str, str],
) -> Run:
    """Queue survival, fecundity and the stage matrix. Returns the stage matrix's run, whose `settings` these are.

    `survival` is a key of `recipes.SURVIVAL_OVER_YEARS`.
    """
    with launch.as_invalid():
        chosen = read_settings(recipes.LAMBDA.method.settings, settings)
    captures = store.from_records(user, area, "", CaptureOptions(first_year, last_year, age_classes=2))
    _require_survival(captures)
    if chosen["phi_juvenile"] is None and has_juveniles(chosen["matrix"]):
        _require_juvenile_survival(captures)

    years = captures.summary["years"]
    broods = store.from_records(user, area, "", ReproductionOptions(years[0], years[-1]))
    brood_table = frozen.thaw(broods.content)
    assert isinstance(brood_table, DataTable)
    survival_terms = dict(dict(captures.summary["terms"])["phi"])
    survival_formulas = recipes.survival_formulas(survival_terms, survival)
    fecundity_formula = recipes.fecundity_formula(brood_table)

    group = uuid4()
    with transaction.atomic():
        name = f"Survival: {survival_formulas[0]}"
        survival_run = launch.prepare(
            user, captures, recipes.SURVIVAL.name, survival_formulas, DROP_BLANKS, 0, name, group=group
        )
        fecundity_run = analyses.prepare(
            user, area, recipes.FECUNDITY.name, [], [broods], [fecundity_formula], DROP_BLANKS, group=group
        )
        name = f"Population growth, {years[0]}–{years[-1]}"
        lambda_run = analyses.prepare(
            user, area, recipes.LAMBDA.name, [survival_run, fecundity_run], settings=settings, name=name, group=group
        )
        # The last run is sent when these two end.
        send_on_commit(survival_run)
        send_on_commit(fecundity_run)
    return lambda_run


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
    """Queue the five-state model, whose counts go on to the integrated model. Returns the integrated model's run."""
    with launch.as_invalid():
        # Both raise for what they cannot read, which is better known before the long first run than after it.
        read_settings(recipes.INTEGRATED.method.settings, settings)
        varying(formulas)
    states = store.from_records(user, area, "", DetectionOptions(first_year, last_year, recipes.COUNTS_CODING))
    years = states.summary["years"]
    captures = store.from_records(user, area, "", CaptureOptions(years[0], years[-1], age_classes=2))
    _require_survival(captures)

    sampling = {setting: value for setting, value in settings.items() if setting in SAMPLING_SETTINGS}
    span = f"{years[0]}–{years[-1]}"
    group = uuid4()
    with transaction.atomic():
        counts = analyses.prepare(
            user, area, recipes.COUNTS.name, [], [states], [], sampling, seed, f"Adults and young, {span}", group
        )
        send_on_commit(counts)
        name = name or f"Integrated population model, {span}"
        return analyses.prepare(
            user, area, recipes.INTEGRATED.name, [counts], [captures], formulas, settings, seed, name, group
        )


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
