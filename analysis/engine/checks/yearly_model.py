"""A fitted model, refitted with rates that are free to differ in every year.

That fit follows the data wherever they go, and still allows for missed birds. It is the yardstick for a smoother model.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..data import CaptureHistories, Covariate, Data, surveyed_years
from ..errors import ModelError
from ..families.two_species import TwoSpecies
from ..pipeline import Solution, Stage
from ..specification import specify
from ..statements import Statement, read_statements

RATES = {
    "occupancy": ("gamma", "epsilon"),
    "multistate": ("psi_next", "R_next"),
    "two-species": TwoSpecies.between,
    "cjs": ("phi",),
    "pradel": ("phi", "f", "lambda", "seniority"),
    "popan": ("phi", "entry"),
    "nest": ("s",),
}
"""For each model, the parameters that shape its curve over the years."""
DETECTION = {
    "occupancy": ("p",),
    "multistate": ("p1", "p2"),
    "two-species": ("pA", "pB", "rA", "rBA", "rBa"),
    "cjs": ("p",),
    "pradel": ("p",),
    "popan": ("p",),
    "nest": (),
}
SIGNIFICANT = 0.05
TIED_YEAR = "year_with_tied_ends"


@dataclass(frozen=True)
class YearlyFit:
    solution: Solution
    detection_varies: bool
    """Whether the data show yearly changes in detection that the original model leaves out."""


def has_year(statement: Statement) -> bool:
    """Whether its formula gives each year a value of its own."""
    if not statement.formula:
        return False
    return any(
        node.kind == "name" and node.value.casefold() == "year" for term in statement.formula.terms for node in term
    )


def is_smooth(model: str, formulas: Sequence[str]) -> bool:
    """Whether no rate behind the model's curve is free to differ in every year."""
    # Reproduction may differ by year while occupancy is smooth.
    rates = set(RATES[model]) - {"R_next"}
    return not any(each.parameter in rates and has_year(each) for each in read_statements(formulas))


def fit_yearly(
    model: str,
    data: Data,
    formulas: Sequence[str],
    settings: Mapping[str, object],
    constraints: Sequence[str] = (),
    tick: Callable[[], None] = lambda: None,
) -> YearlyFit:
    """Detection differs by year too where the data clearly call for it. `constraints` are added as they are."""
    from scipy.special import chdtrc

    stage = Stage(lambda share, words: tick())
    settings = {**settings, "starts": 1}
    statements = _with_yearly_rates(model, read_statements(formulas))

    def solve(data: Data, lines: Sequence[str]) -> Solution:
        return Solution(specify(model, data, [*lines, *constraints], settings), 0, stage)

    lines = [str(statement) for statement in statements]
    first = solve(data, lines)

    data, term = _year_of_detection(model, data)
    freer_lines = [_with_term(each, term) if each.parameter in DETECTION[model] else str(each) for each in statements]
    if freer_lines == lines:
        return YearlyFit(first, False)
    try:
        second = solve(data, freer_lines)
    except ModelError:
        return YearlyFit(first, False)
    chi_square = (first.neg2loglik - second.neg2loglik) / first.specification.settings["c_hat"]
    if second.k > first.k and chdtrc(second.k - first.k, max(chi_square, 0)) < SIGNIFICANT:
        return YearlyFit(second, True)
    return YearlyFit(first, False)


def _with_term(statement: Statement, term: str) -> str:
    if not statement.formula or has_year(statement):
        return str(statement)
    return f"{statement} + {term}"


def _with_yearly_rates(model: str, statements: Sequence[Statement]) -> list[Statement]:
    """The rates keep their covariates. Fixed values, ties and rules are dropped, since they hold the curve too."""
    kept = [each for each in statements if each.parameter not in RATES[model]]
    lines = [str(each) for each in kept]
    if model == "two-species":
        # Twelve rates are too many to have years of their own, so those of a kind share them.
        for stem in ("gammaA", "epsilonA", "gammaB", "epsilonB"):
            names = [name for name in RATES[model] if name.startswith(stem)]
            lines.append(f"{', '.join(names)} ~ parameter + year")
        return read_statements(lines)

    terms = "prev + year" if model == "multistate" else "year"
    rates = [each for each in statements if each.parameter in RATES[model]]
    for name in dict.fromkeys(each.parameter for each in rates):
        with_formulas = [each for each in rates if each.parameter == name and each.formula]
        lines += [_with_term(each, terms) for each in with_formulas]
        if all(each.condition for each in with_formulas):
            lines.append(f"{name} ~ {terms}")
    return read_statements(lines)


def _year_of_detection(model: str, data: Data) -> tuple[Data, str]:
    """The term that lets detection differ by year, and the data that have it.

    A Jolly-Seber model cannot estimate capture in its first or last year, so each shares it with its neighbour.
    """
    if model not in ("pradel", "popan") or not isinstance(data, CaptureHistories):
        return data, "year"
    surveyed = surveyed_years(data)
    tied = np.clip(data.years, surveyed[min(1, len(surveyed) - 1)], surveyed[max(len(surveyed) - 2, 0)])
    covariates = {**data.covariates, TIED_YEAR: Covariate("year", tied.astype(str))}
    return replace(data, covariates=covariates), TIED_YEAR
