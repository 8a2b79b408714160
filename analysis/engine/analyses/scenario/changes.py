"""A scenario's table: each territory's covariates before and after the change."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from analysis.engine.analyses.rates import RANGE_TOLERANCE, Rate
from analysis.engine.analyses.tables import is_blank, is_text, label_column
from analysis.engine.arrays import Array, Floats, Ints
from analysis.engine.data import DataTable
from analysis.engine.errors import ModelError
from analysis.engine.results.analyses import CovariateChange, Extrapolation

MAX_TERRITORIES = 500
WHEN = ("before", "after")


@dataclass(frozen=True)
class Changes:
    territories: list[str]
    covariates: dict[str, Array]
    """Each has shape (territories, 2), for before and after."""
    left_out: list[str]
    """The territories that were dropped for a blank covariate."""

    @property
    def cases(self) -> dict[str, Array]:
        """The covariates as cases to predict at: the first territory before, then after, then the second, and so on."""
        return {name: values.ravel() for name, values in self.covariates.items()}

    def affects(self, rate: Rate) -> bool:
        """Tell whether any covariate of a rate differs between before and after."""
        return any(rate.find(name) and (values[:, 0] != values[:, 1]).any() for name, values in self.covariates.items())

    def as_rows(self) -> list[CovariateChange]:
        """List the numeric covariates of each territory, for the result."""
        rows = []
        for index, territory in enumerate(self.territories):
            for name, values in self.covariates.items():
                if not is_text(values):
                    before, after = values[index].tolist()
                    rows.append(CovariateChange(territory=territory, covariate=name, before=before, after=after))
        return rows


def read_changes(table: DataTable, rates: Sequence[Rate]) -> Changes:
    """Read the covariates that these rates use, from a table with the columns `territory` and `when`."""
    territories, rows = _pair_rows(table)
    # The share of a territory that is touched is no covariate of a fit, but is shown with them.
    titles = [table.find("share_touched")]
    for rate in rates:
        titles += [table.find(name) for name in (*rate.covariates, "area") if rate.find(name)]
    covariates = {title: table.covariates[title].values[rows] for title in sorted(set(filter(None, titles)))}

    is_complete = np.ones(len(territories), dtype=bool)
    for values in covariates.values():
        is_complete &= ~is_blank(values).any(axis=1)
    if not is_complete.any():
        raise ModelError("Every territory has a blank covariate, before or after.")
    return Changes(
        territories=np.array(territories)[is_complete].tolist(),
        covariates={name: values[is_complete] for name, values in covariates.items()},
        left_out=np.array(territories)[~is_complete].tolist(),
    )


def _pair_rows(table: DataTable) -> tuple[list[str], Ints]:
    """Return the territories, and for each the numbers of its row before and its row after."""
    if not table.find("territory") or not table.find("when"):
        raise ModelError("The table needs the columns territory and when, which is before or after.")
    names = [str(label) for label in label_column(table, "territory")]
    times = [str(label).casefold() for label in label_column(table, "when")]
    row_of = {key: row for row, key in enumerate(zip(names, times, strict=True))}

    territories = list(dict.fromkeys(names))
    has_both = all((name, "before") in row_of and (name, "after") in row_of for name in territories)
    if len(names) != 2 * len(territories) or not has_both:
        raise ModelError("Each territory needs one row whose when is before, and one whose when is after.")
    if len(territories) > MAX_TERRITORIES:
        raise ModelError(f"There are more than the limit of {MAX_TERRITORIES} territories.")
    return territories, np.array([[row_of[name, "before"], row_of[name, "after"]] for name in territories])


def find_extrapolations(changes: Changes, rates: Sequence[Rate]) -> list[Extrapolation]:
    """List the territories that lie outside what a rate's fit saw, before or after, each with its reasons."""
    reasons: dict[str, list[str]] = {}
    for rate in rates:
        for territory, reason in _outside_the_data(changes, rate):
            reasons.setdefault(territory, []).append(reason)
    # Two rates of one fit can give the same reason.
    return [Extrapolation(territory=name, why="; ".join(dict.fromkeys(why))) for name, why in reasons.items()]


def _outside_the_data(changes: Changes, rate: Rate) -> list[tuple[str, str]]:
    """Return a territory and a reason for each covariate out of range, or else for an unseen combination of them."""
    columns = {}
    for name, values in changes.cases.items():
        spelling = rate.find(name)
        if spelling and not is_text(values):
            columns[spelling] = values
    if not columns:
        return []

    cases = np.column_stack(list(columns.values()))
    observed = np.column_stack([rate.cells.column(name) for name in columns])
    observed = observed[~np.isnan(observed).any(axis=1)]
    ranges = list(zip(columns, observed.min(axis=0), observed.max(axis=0), strict=True))
    furthest_observed = _squared_mahalanobis(observed, observed).max()
    is_unseen_mix = _squared_mahalanobis(cases, observed) > furthest_observed * (1 + 1e-6)

    fit = f"the {rate.run.model} fit"
    findings = []
    for case, values in enumerate(cases):
        when = WHEN[case % 2]
        reasons = []
        for (name, lowest, highest), value in zip(ranges, values, strict=True):
            if not lowest - RANGE_TOLERANCE <= value <= highest + RANGE_TOLERANCE:
                reasons.append(f"{name} is {value:.3g} {when}, and {fit} saw {lowest:.3g} to {highest:.3g}")
        if not reasons and is_unseen_mix[case]:
            reasons.append(f"{fit} saw nothing like this mix of {', '.join(columns)} {when}")
        findings += [(changes.territories[case // 2], reason) for reason in reasons]
    return findings


def _squared_mahalanobis(points: Floats, observed: Floats) -> Floats:
    """Return each point's squared distance from the mean of the observed rows, allowing for their correlations."""
    # The small additions keep a constant or collinear covariate from dividing by zero.
    mean = observed.mean(axis=0)
    sd = observed.std(axis=0) + 1e-12
    standard_observed = (observed - mean) / sd
    correlation = standard_observed.T @ standard_observed / len(observed)
    precision = np.linalg.inv(correlation + 1e-6 * np.eye(len(mean)))
    standard_points = (points - mean) / sd
    return (standard_points @ precision * standard_points).sum(axis=1)
