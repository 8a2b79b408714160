"""A fitted model, refitted with rates that are free to differ in every year.

That fit follows the data wherever they go, and still allows for missed birds. It is the yardstick for a smoother model.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from analysis.engine.data import CaptureHistories, Covariate, Data, DetectionHistories, surveyed_years
from analysis.engine.families.two_species import TwoSpecies
from analysis.engine.fitting.pipeline import Solution, Stage
from analysis.engine.fitting.specification import specify
from analysis.engine.formulas.statements import Statement, read_statements

from .effort import visits_shift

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
SIGNIFICANT, SURE = 0.05, 0.01
TIED_YEAR = "year_with_tied_ends"


@dataclass(frozen=True)
class YearlyFit:
    solution: Solution
    detection_p_value: float
    """Of the test for yearly changes in detection that the original model leaves out."""

    @property
    def detection_varies(self) -> bool:
        return self.detection_p_value < SIGNIFICANT

    @property
    def detection_surely_varies(self) -> bool:
        """Two tests are made, so it takes more to fault the original model than to widen an interval."""
        return self.detection_p_value < SURE


def has_term(statement: Statement, name: str) -> bool:
    """Whether its formula has the variable as it is, and not only inside a function."""
    if not statement.formula:
        return False
    variables = [node for term in statement.formula.terms for node in term]
    return any(node.kind == "name" and node.value == name for node in variables)


def is_smooth(model: str, formulas: Sequence[str]) -> bool:
    """Whether no rate behind the model's curve is free to differ in every year."""
    # Reproduction may differ by year while occupancy is smooth.
    rates = set(RATES[model]) - {"R_next"}
    return not any(each.parameter in rates and has_term(each, "year") for each in read_statements(formulas))


def fit_yearly(
    model: str,
    data: Data,
    formulas: Sequence[str],
    settings: Mapping[str, object],
    constraints: Sequence[str] = (),
    tick: Callable[[], None] = lambda: None,
) -> YearlyFit:
    """Detection gets a trend, or a value for each year, as far as the data call for one.

    `constraints` are added to the formulas as they are.
    """
    stage = Stage(lambda share, words: tick())
    statements = _with_yearly_rates(model, read_statements(formulas))
    data, year_term = _year_of_detection(model, data)
    if isinstance(data, DetectionHistories) and visits_shift(data):
        # Owls are easier to find at some times of the season, and these years did not all have the same times.
        statements = read_statements([_with_detection_term(model, each, "visit") for each in statements])
    solved: dict[tuple[str, ...], Solution] = {}

    def solve(detection_term: str = "") -> Solution:
        lines = tuple(_with_detection_term(model, each, detection_term) for each in statements)
        if lines not in solved:
            specification = specify(model, data, [*lines, *constraints], {**settings, "starts": 1})
            solved[lines] = Solution(specification, 0, stage)
        return solved[lines]

    as_modelled, with_trend, by_year = solve(), solve("T"), solve(year_term)
    of_trend = p_value(as_modelled.neg2loglik, as_modelled.k, with_trend)
    of_years = p_value(with_trend.neg2loglik, with_trend.k, by_year)
    least = min(of_trend, of_years)
    if of_years < SIGNIFICANT:
        return YearlyFit(by_year, least)
    if of_trend < SIGNIFICANT:
        return YearlyFit(with_trend, least)
    # A drift in detection too small to prove still shifts a long trend in size, so the interval must allow for one.
    if is_smooth(model, formulas) and model != "cjs":
        return YearlyFit(with_trend, least)
    return YearlyFit(as_modelled, least)


def p_value(simple_fit: float, simple_k: int, fuller: Solution) -> float:
    """Of the likelihood-ratio test against a simpler model with that -2 log L and k."""
    from scipy.special import chdtrc

    if fuller.k <= simple_k:
        return 1
    chi_square = (simple_fit - fuller.neg2loglik) / fuller.specification.settings["c_hat"]
    return float(chdtrc(fuller.k - simple_k, max(chi_square, 0)))


def _with_detection_term(model: str, statement: Statement, term: str) -> str:
    if not term or statement.parameter not in DETECTION[model]:
        return str(statement)
    return _with_term(statement, term)


def _with_term(statement: Statement, term: str) -> str:
    is_needless = has_term(statement, term) or (has_term(statement, "year") and term != "visit")
    if not statement.formula or is_needless:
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

    A Jolly-Seber model cannot estimate capture in its first or last year. Those two and their neighbours
    therefore share one level of the term, and differ only by the trend.
    """
    if model not in ("pradel", "popan") or not isinstance(data, CaptureHistories):
        return data, "year"
    surveyed = surveyed_years(data)
    levels = [f"in {year}" if year in surveyed[2:-2] else "ends" for year in data.years]
    covariates = {**data.covariates, TIED_YEAR: Covariate("year", np.array(levels))}
    return replace(data, covariates=covariates), f"T + {TIED_YEAR}"
