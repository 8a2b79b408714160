"""Refitting a model with rates that are free to differ in every year.

That fit follows the data wherever they go, and still allows for missed birds. It is the yardstick for a smoother model.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from analysis.engine.data import Covariate, Data, DetectionHistories, surveyed_years
from analysis.engine.fitting.pipeline import ProgressReporter, Solution
from analysis.engine.fitting.specification import specify
from analysis.engine.formulas.statements import Statement, read_statements

from .effort import is_one_visit_the_rule, visits_shift
from .site_selection import SiteYears
from .traits import CurveTraits

SIGNIFICANT = 0.05
HIGHLY_SIGNIFICANT = 0.01
TIED_YEAR = "year_with_tied_ends"


@dataclass(frozen=True)
class YearlyFit:
    """The refitted model, and the test for yearly changes in detection that the original model leaves out."""

    solution: Solution
    detection_p_value: float

    @property
    def detection_varies(self) -> bool:
        return self.detection_p_value < SIGNIFICANT

    @property
    def detection_surely_varies(self) -> bool:
        """Two tests are made, so it takes more to fault the original model than to widen an interval."""
        return self.detection_p_value < HIGHLY_SIGNIFICANT


def fit_yearly(
    model: str,
    traits: CurveTraits,
    data: Data,
    formulas: Sequence[str],
    settings: Mapping[str, object],
    constraints: Sequence[str],
    tick: Callable[[], None],
) -> YearlyFit:
    """Refit a model with yearly rates. Detection gets a trend or a value for each year, if the data call for one.

    `constraints` are added to the formulas as they are.
    """
    stage = ProgressReporter(lambda share, message: tick())
    statements = _with_yearly_rates(traits, read_statements(formulas))
    year_terms = "year"
    if traits.has_unknown_end_capture:
        data = _with_tied_year(data)
        year_terms = f"T + {TIED_YEAR}"
    if isinstance(data, DetectionHistories) and visits_shift(data):
        # Owls are easier to find at some times of the season, and these years did not all have the same times.
        statements = read_statements(_with_detection_term(traits, statements, "visit"))

    # Where detection differs by year already, the three models are one, and it is fitted once.
    solutions: dict[tuple[str, ...], Solution] = {}

    def solve(lines: Sequence[str]) -> Solution:
        key = tuple(lines)
        if key not in solutions:
            specification = specify(model, data, [*lines, *constraints], {**settings, "starts": 1})
            solutions[key] = Solution(specification, seed=0, stage=stage)
        return solutions[key]

    as_modelled = solve([str(statement) for statement in statements])
    with_trend = solve(_with_detection_term(traits, statements, "T"))
    by_year = solve(_with_detection_term(traits, statements, year_terms))
    p_of_trend = likelihood_ratio_p(as_modelled.neg2loglik, as_modelled.k, with_trend)
    p_of_years = likelihood_ratio_p(with_trend.neg2loglik, with_trend.k, by_year)
    p_value = min(p_of_trend, p_of_years)
    if p_of_years < SIGNIFICANT:
        return YearlyFit(by_year, p_value)
    if p_of_trend < SIGNIFICANT:
        return YearlyFit(with_trend, p_value)
    # A drift in detection too small to prove still shifts a long trend in size, so the interval must allow for one.
    if traits.allows_for_drift and is_smooth(traits, formulas):
        return YearlyFit(with_trend, p_value)
    # With few repeat visits the tests would miss even a large drift.
    if isinstance(data, DetectionHistories) and is_one_visit_the_rule(SiteYears.of(traits, data), data):
        return YearlyFit(with_trend, p_value)
    return YearlyFit(as_modelled, p_value)


def is_smooth(traits: CurveTraits, formulas: Sequence[str]) -> bool:
    """Return whether no rate behind the model's curve is free to differ in every year."""
    rates = set(traits.rates) - set(traits.secondary_rates)
    statements = read_statements(formulas)
    return not any(statement.parameter in rates and _has_term(statement, "year") for statement in statements)


def likelihood_ratio_p(simple_neg2loglik: float, simple_k: int, general: Solution) -> float:
    """Return the P of the likelihood-ratio test of a general model against a simpler one."""
    from scipy.special import chdtrc

    if general.k <= simple_k:
        return 1
    chi_square = (simple_neg2loglik - general.neg2loglik) / general.c_hat
    return float(chdtrc(general.k - simple_k, max(chi_square, 0)))


def _has_term(statement: Statement, name: str) -> bool:
    """Return whether the statement's formula has the variable as it is, and not only inside a function."""
    if not statement.formula:
        return False
    variables = [node for term in statement.formula.terms for node in term]
    return any(node.kind == "name" and node.value == name for node in variables)


def _with_term(statement: Statement, term: str) -> str:
    """Return the statement's text with a term added, unless it has no formula or the term would add nothing."""
    # A value for each year covers any term that is constant within a year.
    is_covered_by_year = _has_term(statement, "year") and term != "visit"
    if not statement.formula or _has_term(statement, term) or is_covered_by_year:
        return str(statement)
    return f"{statement} + {term}"


def _with_detection_term(traits: CurveTraits, statements: Sequence[Statement], term: str) -> list[str]:
    """Return the formulas with a term added to those of detection."""
    lines = []
    for statement in statements:
        is_detection = statement.parameter in traits.detection
        lines.append(_with_term(statement, term) if is_detection else str(statement))
    return lines


def _with_yearly_rates(traits: CurveTraits, statements: Sequence[Statement]) -> list[Statement]:
    """Return the statements with the term year given to each rate.

    The rates keep their covariates. Their fixed values, ties and rules are dropped, since those hold the curve too.
    """
    lines = [str(statement) for statement in statements if statement.parameter not in traits.rates]
    if traits.shared_years:
        for prefix in traits.shared_years:
            rates = [rate for rate in traits.rates if rate.startswith(prefix)]
            lines.append(f"{', '.join(rates)} ~ parameter + year")
        return read_statements(lines)

    for rate in dict.fromkeys(statement.parameter for statement in statements if statement.parameter in traits.rates):
        with_formulas = [statement for statement in statements if statement.parameter == rate and statement.formula]
        lines += [_with_term(statement, traits.yearly_terms) for statement in with_formulas]
        # The cells that no condition covers need a formula too.
        if all(statement.condition for statement in with_formulas):
            lines.append(f"{rate} ~ {traits.yearly_terms}")
    return read_statements(lines)


def _with_tied_year(data: Data) -> Data:
    """Return the data with a factor for the year, in which the first two and the last two years share one level.

    A Jolly-Seber model cannot estimate capture in its first or last year. Those two and their neighbours
    therefore differ only by the trend.
    """
    inner_years = surveyed_years(data)[2:-2]
    levels = [f"in {year}" if year in inner_years else "ends" for year in data.years]
    covariates = {**data.covariates, TIED_YEAR: Covariate("year", np.array(levels))}
    return replace(data, covariates=covariates)
