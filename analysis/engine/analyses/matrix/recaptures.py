"""Whether capture histories can give survival to a population model, judged from their counts alone."""

import numpy as np

from analysis.engine.arrays import Bools
from analysis.engine.data import CaptureHistories
from analysis.engine.errors import ModelError
from analysis.engine.families.ages import marked_as_juvenile

MIN_SEEN_AGAIN = 5
"""With fewer birds than this, the standard error of survival is itself little more than a guess."""
ASK_FOR_JUVENILE_SURVIVAL = (
    "Give juvenile survival from radio-marked birds or another study, with its standard error "
    "(the settings phi_juvenile and phi_juvenile_se)."
)


def require_recaptures(data: CaptureHistories) -> None:
    """Raise a ModelError if too few birds were seen again for survival to go into a matrix."""
    count = np.abs(data.freq[_seen_again(data)]).sum()
    if count >= MIN_SEEN_AGAIN:
        return
    subject = f"Only {count:.0f} of the banded birds came" if count else "No banded bird came"
    raise ModelError(
        f"{subject} back in a later year, which is too few to estimate survival. It takes at least {MIN_SEEN_AGAIN}. "
        "Enter any recaptures and resights that are missing, or wait for more years."
    )


def any_banded_as_juvenile(data: CaptureHistories) -> bool:
    return bool(_is_juvenile(data).any())


def juveniles_never_seen_again(data: CaptureHistories) -> str:
    """Return an explanation if birds were banded as juveniles and none came back, and otherwise an empty string."""
    is_juvenile = _is_juvenile(data)
    if not is_juvenile.any() or (is_juvenile & _seen_again(data)).any():
        return ""
    banded = np.abs(data.freq[is_juvenile]).sum()
    return (
        f"No banded juvenile was seen again ({banded:,.0f} banded), so juvenile survival cannot be estimated: "
        "they may have died, or settled outside the study area."
    )


def _is_juvenile(data: CaptureHistories) -> Bools:
    return marked_as_juvenile(data.covariates, len(data.units), None)


def _seen_again(data: CaptureHistories) -> Bools:
    seen_again: Bools = (data.codes == 1).sum(axis=1) > 1
    return seen_again
