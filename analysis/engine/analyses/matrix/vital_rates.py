"""The vital rates that fill a stage matrix: their settings, the correction for emigration, and their cautions.

`rates_from_table` and `rates_from_fits` read the rates from the two kinds of input.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from analysis.engine.analyses.uncertain import Uncertain
from analysis.engine.errors import ModelError
from analysis.engine.results import Labels
from analysis.engine.settings import Setting, number, one_of

from .across_areas import EMIGRATION_BIAS_WARNING, NO_JUVENILE_STAGE_WARNING
from .matrices import MATRICES, has_juveniles

MAX_EMIGRATION = 0.99


class Emigration(NamedTuple):
    """The share of surviving juveniles that leave the study area, with its standard error."""

    share: float
    se: float


NO_EMIGRATION = Emigration(0.0, 0.0)


class AreaRates(NamedTuple):
    """The vital rates of one study area."""

    labels: Labels
    rates: dict[str, Uncertain]
    """Each has one value. Juvenile survival has any correction for emigration."""
    apparent_survival: Uncertain | None
    """Juvenile survival without that correction. None if the matrix has no juvenile stage."""
    process_sds: dict[str, float]
    """The SD over years of each rate for which that is known."""
    has_errors: bool = True
    """False if a table left the error of a rate of zero blank."""
    emigration: Emigration | None = None
    """Given only for a table, whose areas may each have their own."""


def _read_emigration(text: str) -> Emigration:
    """Read a share such as 0.3, or counts such as 24/76, which also give a binomial standard error."""
    left, slash, survived = text.partition("/")
    if not slash:
        return Emigration(number(0, MAX_EMIGRATION)(text), 0.0)
    are_counts = left.strip().isdecimal() and survived.strip().isdecimal() and len(text) < 20
    if not are_counts or int(left) >= int(survived):
        raise ValueError("give a share such as 0.3, or those that left out of all that survived, such as 24/76")
    share = int(left) / int(survived)
    return Emigration(share, float(np.sqrt(share * (1 - share) / int(survived))))


def matrix_settings(default_matrix: str) -> dict[str, Setting]:
    """Return the settings of every analysis that fills a stage matrix."""
    return {
        "matrix": Setting("which matrix", one_of(*MATRICES), default_matrix),
        "emigration": Setting("the share of surviving juveniles that leave the area", _read_emigration),
        "emigration_se": Setting("its standard error", number(0, 0.5)),
        "phi_juvenile": Setting("juvenile survival from elsewhere, in place of the fit's", number(0, 1)),
        "phi_juvenile_se": Setting("its standard error", number(0, 0.5), 0.0),
        "years": Setting("whether the runs must cover the same years", one_of("same", "any"), "same"),
    }


def emigration_from(options: Mapping[str, Any]) -> Emigration | None:
    """Check the settings that concern juveniles, and return the emigration that they give, if any."""
    for name in ("emigration", "phi_juvenile"):
        if options[name] is not None and not has_juveniles(options["matrix"]):
            raise ModelError(f"The matrix {options['matrix']} has no juvenile stage, so it has no use for {name}.")
    if options["emigration_se"] is None:
        return options["emigration"]
    if options["emigration"] is None:
        raise ModelError("emigration_se needs the setting emigration beside it.")
    return Emigration(options["emigration"].share, options["emigration_se"])


def correct_for_emigration(apparent: Uncertain, emigration: Emigration) -> Uncertain:
    """Return true juvenile survival, wherever the bird went: apparent survival / (1 - emigration).

    The caller keeps the last column of the root free, and the error of emigration is put there.
    """
    staying = 1 - emigration.share
    values = apparent.values / staying
    if (values > 1).any():
        raise ModelError(
            f"With {emigration.share:.0%} leaving, juvenile survival would be above 1. One of the two is too high."
        )
    root = apparent.root / staying
    root[:, -1] = values * emigration.se / staying
    return Uncertain(values, root)


def lambda_cautions(options: Mapping[str, Any], is_corrected: bool) -> list[str]:
    """Return the warnings for a lambda from these settings. `is_corrected` says whether it allows for emigration."""
    if not has_juveniles(options["matrix"]):
        return [NO_JUVENILE_STAGE_WARNING]

    without_error = []
    emigration = emigration_from(options) or NO_EMIGRATION
    if emigration.share and not emigration.se:
        without_error.append("emigration")
    if options["phi_juvenile"] and not options["phi_juvenile_se"]:
        without_error.append("phi_juvenile")

    cautions = [f"{name} was given with no error, so the intervals take it as exact." for name in without_error]
    if not is_corrected and options["phi_juvenile"] is None:
        cautions.append(EMIGRATION_BIAS_WARNING)
    return cautions
