"""The models that the site runs by itself, each named by its role, and the formulas that the guided runs choose."""

from collections.abc import Collection

import numpy as np

from analysis.engine import DataTable

from .models import areas, cjs, fitness, five_state, ipm, matrix, reproduction, scenario

# From the records to lambda, with the models of Forsman et al. (1996).
SURVIVAL = cjs.ENTRY
FECUNDITY = reproduction.ENTRY
LAMBDA = matrix.ENTRY

# From the records to the integrated model, as in Tempel et al. (2014).
COUNTS = five_state.ENTRY
COUNTS_CODING = "five-state"
INTEGRATED = ipm.ENTRY

# What builds on survival and fecundity where they depend on habitat.
HABITAT_FITNESS = fitness.ENTRY
SCENARIO = scenario.ENTRY

# What averages the study areas on the regional page.
POOLING = areas.ENTRY

SURVIVAL_OVER_YEARS = {"constant": "", "trend": " + T", "yearly": " + year"}
"""The choices of the guided run, and what each adds to the formula of survival."""
FEWEST_LEVELS = 3
"""Of a random effect."""
FEWEST_ROWS = 5
"""Of adults, and of subadults, for fecundity to be estimated by age."""


def survival_formulas(terms: Collection[str], over_years: str) -> list[str]:
    """Return the formulas of survival and recapture, for data whose survival can have these `terms`."""
    survival = "age" if "age" in terms else "1"
    # With both by year, the last year's survival and recapture could not be told apart.
    recapture = "T" if over_years == "yearly" else "year"
    return [f"phi ~ {survival}{SURVIVAL_OVER_YEARS[over_years]}", f"p ~ {recapture}"]


def fecundity_formula(broods: DataTable) -> str:
    """Return the formula of young fledged, with each term that the table of reproduction can support."""
    ages = broods.covariates["age"].values
    is_used = ~np.isnan(broods.covariates["young"].values)
    adults = (ages[is_used] == "adult").sum()
    subadults = np.isin(ages[is_used], ("S1", "S2")).sum()

    terms = ["1"]
    if adults >= FEWEST_ROWS and subadults >= FEWEST_ROWS:
        terms = ["age"]
        is_used &= ages != ""
    for name in ("territory", "year"):
        levels = len(np.unique(broods.covariates[name].values[is_used]))
        # With a level for every row, a random effect could not be told from the residual.
        if FEWEST_LEVELS <= levels < is_used.sum():
            terms.append(f"(1|{name})")
    return f"young ~ {' + '.join(terms)}"
