"""Estimates with their errors and intervals, flagged where the data do not determine them."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from analysis.engine.arrays import Bools, Floats
from analysis.engine.design.blocks import Block
from analysis.engine.design.links import FAR_WIDER, LINKS, Z95, Link
from analysis.engine.design.listing import FEW_VALUES, MAX_LISTED, describe
from analysis.engine.errors import some_of
from analysis.engine.families.base import Family
from analysis.engine.fitting.curvature import Curvature, Structure
from analysis.engine.fitting.optimum import Surface
from analysis.engine.results import BOUNDARY, CONFOUNDED, FIXED, WEAK_DATA, Row, numbers

from .profile import Region
from .profile_limits import MAX_ASKED_PROFILES, SIDES, Limits, Target
from .term_tests import TermTests

FEW_LEVELS = 3
SPILL = 0.25
"""A flat direction that adds less error than this, on the link scale, belongs to some other estimate."""


class Listed(NamedTuple):
    """An estimate before it has its interval. It has either a `flag` that rules one out, or a `target`."""

    eta: float
    flag: str | None = None
    target: Target | None = None


class Inference:
    """The intervals of a fit. `optima` are the other peaks of the likelihood that the search came upon."""

    def __init__(
        self,
        family: Family,
        surface: Surface,
        curvature: Curvature,
        structure: Structure,
        optima: Iterable[Floats] = (),
    ) -> None:
        self._family, self._curvature, self._settings = family, curvature, family.request.settings
        self._design, self._z = surface.design, curvature.point.z
        self._ridges = structure.ridges if family.counts_unseen else structure.ridges[:, :0]
        self.limits = Limits(Region(surface, curvature, self._settings["c_hat"]), optima)
        self.is_unprofiled = False
        """Whether some boundary estimate has no interval."""
        self.far_wider: list[str] = []
        """The estimates and derived quantities, in words, whose Wald intervals would have misled."""
        self.unlimited_sizes: list[str] = []
        """The derived quantities, in words, that could be any size."""
        self._flagged: dict[str, list[str]] = {BOUNDARY: [], CONFOUNDED: []}
        self._unlimited_coefficients: list[str] = []
        self._test_warnings: list[str] = []
        self._targets: dict[tuple[str, bytes], Target] = {}

        listed = {}
        for parameter, listing in self._design.listings.items():
            listed[parameter] = self._classify(listing.matrix, listing.eta(self._z), listing.fixed, parameter)
        self._find_limits(listed)
        self._rows = {parameter: self._estimates(parameter, entries) for parameter, entries in listed.items()}
        self.estimates = [row for name, rows in self._rows.items() if name not in family.unlisted for row in rows]
        self.estimable: dict[str, Bools] = {
            name: np.array([row.get("flag") != CONFOUNDED for row in rows]) for name, rows in self._rows.items()
        }

    def _link(self, parameter: str) -> Link:
        return LINKS[self._design.cells[parameter].link]

    def _is_on_ridge(self, matrix: Floats) -> Bools:
        return np.abs(matrix @ self._ridges).max(axis=1, initial=0) > 1e-6 * np.abs(matrix).sum(axis=1)

    def _classify(self, matrix: Floats, etas: Floats, fixed: Floats, parameter: str) -> list[Listed]:
        """Sort rows of a design into fixed, confounded, and those that need an interval. Equal rows share a target."""
        link, is_on_ridge = self._link(parameter), self._is_on_ridge(matrix)
        firm, flat = self._curvature.variances(matrix)
        entries = []
        for at, eta in enumerate(etas.tolist()):
            is_open = flat[at] > firm[at] and (flat[at] > SPILL**2 or link.is_edge(eta))
            if not np.isnan(fixed[at]):
                entries.append(Listed(eta, FIXED))
            elif is_on_ridge[at] or (is_open and not link.is_edge(eta)):
                entries.append(Listed(eta, CONFOUNDED))
            else:
                se = None if is_open else float(np.sqrt(firm[at] + flat[at]))
                key = self._design.cells[parameter].link, matrix[at].tobytes()
                entries.append(Listed(eta, target=self._targets.setdefault(key, Target(matrix[at], link, eta, se))))
        return entries

    def _find_limits(self, listed: dict[str, list[Listed]]) -> None:
        groups = [_targets_of(entries) for entries in listed.values()]
        if self._settings["intervals_by"] == "profile":
            for targets in groups:
                for target in targets:
                    self.limits.profile(target, most=MAX_ASKED_PROFILES)
        for targets in groups:
            self.limits.check(targets)
        # Estimates are listed at a covariate's mean, but predictions and derived quantities span its range.
        for block, _, columns in self._design.parts:
            matrix = self._design.widen(block.matrix[_along_covariates(block)], columns)
            free = np.full(len(matrix), np.nan)
            groups.append(_targets_of(self._classify(matrix, matrix @ self._z, free, block.parameters[0])))
            self.limits.check(groups[-1])
        self.limits.reconcile([target for targets in groups for target in targets])

    def _estimates(self, parameter: str, entries: list[Listed]) -> list[Row]:
        link, rows = self._link(parameter), []
        for labels, entry in zip(self._design.listings[parameter].labels, entries, strict=True):
            value = 0.0 if entry.eta == -np.inf else float(link.invert(entry.eta))
            if entry.flag == FIXED:
                found = numbers(round(value, 14), None, [round(value, 14)] * 2, FIXED)
            elif entry.target is None:
                found = numbers(value, flag=CONFOUNDED)
            elif entry.target.se is None:
                found = self._at_boundary(value, entry.target)
            else:
                found = self._in_interior(value, entry.target)
            if found.get("flag") in self._flagged:
                self._flagged[found["flag"]].append(describe(parameter, labels))
            elif self.limits.points and parameter not in self._family.unlisted and is_far_wider(found, link):
                self.far_wider.append(describe(parameter, labels))
            rows.append({"parameter": parameter} | labels | found)
        return rows

    def _at_boundary(self, value: float, target: Target) -> Row:
        if not target.is_profiled:
            self.is_unprofiled = True
            return numbers(value, flag=BOUNDARY)
        (side,) = target.sides
        if target.limits[side].is_open:
            return numbers(value, flag=CONFOUNDED)
        limit = float(target.link.invert(target.bound(side)))
        return numbers(value, None, sorted([float(round(value)), limit]), BOUNDARY)

    def _in_interior(self, value: float, target: Target) -> Row:
        assert target.se is not None
        link = target.link
        lower, upper = self._bounds(target)
        if upper == np.inf and link.highest == np.inf:
            return numbers(value, flag=CONFOUNDED)
        interval = 0 if lower == -np.inf else link.invert(lower), link.invert(upper)
        return numbers(value, target.se * link.slope(value), interval)

    def _bounds(self, target: Target) -> tuple[float, float]:
        """On the link scale: the profile limits, or else Wald's, widened to the points that fit well enough."""
        assert target.se is not None
        reached = [float(target.row @ z) for z in self.limits.points]
        bounds = []
        for side in SIDES:
            if side in target.limits:
                bounds.append(target.bound(side))
            else:
                wald = target.estimate + side * Z95 * target.se
                bounds.append(side * max(side * eta for eta in (wald, *reached)))
        return bounds[0], bounds[1]

    def coefficients(self) -> list[Row]:
        rows = []
        for block, _, columns in self._design.parts:
            gradients = self._design.widen(block.basis, columns)
            flags = {row.get("flag") for name in block.parameters for row in self._rows[name]}
            open_flag = BOUNDARY if BOUNDARY in flags and CONFOUNDED not in flags else CONFOUNDED
            firm, flat = self._curvature.variances(gradients)
            is_on_ridge = self._is_on_ridge(gradients)
            for at, (name, value) in enumerate(zip(block.names, gradients @ self._z, strict=True)):
                se = float(np.sqrt(firm[at] + flat[at]))
                # A slope is in its covariate's units, so only an intercept's error can be called small.
                is_open = flat[at] > firm[at] and (name != "Intercept" or flat[at] > SPILL**2)
                if name in block.entangled:
                    found = numbers(value, flag=CONFOUNDED)
                elif is_on_ridge[at] or is_open:
                    found = numbers(value, flag=open_flag)
                elif _is_level_of_many(block, at):
                    found = numbers(value, se, (value - Z95 * se, value + Z95 * se))
                else:
                    found = numbers(value, se, self._coefficient_interval(gradients[at], se))
                    if found["lower"] is None:
                        self._unlimited_coefficients.append(f"{name} in {block.statement.subject}")
                rows.append({"parameter": block.statement.subject, "term": name} | found)
        return rows

    def _coefficient_interval(self, gradient: Floats, se: float) -> tuple[float, float] | None:
        """None where the data set no limit on one side."""
        # In standard errors, so that a covariate's units do not matter.
        row = gradient / se
        target = Target(row, LINKS["identity"], float(row @ self._z), 1.0, is_coefficient=True)
        self.limits.reconcile([target])
        lower, upper = self._bounds(target)
        if not np.isfinite(upper - lower):
            return None
        return lower * se, upper * se

    def tests(self, coefficients: list[Row]) -> list[Row]:
        """A Wald test of each term, and joint tests of correlated terms that matter only together."""
        tests = TermTests(self.limits.region, coefficients, is_wald_doubtful=bool(self.limits.points))
        self._test_warnings = tests.warnings
        return tests.rows

    def warnings(self) -> list[str]:
        warnings = [
            f"{name} takes {listing.total:,} values; the first {MAX_LISTED:,} are listed."
            for name, listing in self._design.listings.items()
            if listing.total > MAX_LISTED
        ]
        if self._flagged[CONFOUNDED]:
            warnings.append(
                "These estimates are confounded: the data fit other values equally well, so the numbers mean nothing "
                f"on their own: {some_of(self._flagged[CONFOUNDED], most=12)}."
            )
        if self._flagged[BOUNDARY]:
            warnings.append(
                "These estimates are at the boundary of 0 or 1. They have no standard error, and their intervals are "
                f"profile intervals: {some_of(self._flagged[BOUNDARY], most=12)}."
            )
        if self.far_wider:
            warnings.append(
                f"{WEAK_DATA}, so go by their intervals, which are profile intervals: "
                f"{some_of(self.far_wider, most=12)}. {self._family.more_data} would help. So might a simpler model."
            )
        if self.unlimited_sizes:
            warnings.append(
                f"The data set no upper limit to these, so they have no estimate: {some_of(self.unlimited_sizes)}. "
                f"{self._family.more_data} would help."
            )
        if self._unlimited_coefficients:
            warnings.append(
                "These coefficients have no interval, because on one side the data set no limit: "
                f"{some_of(self._unlimited_coefficients)}."
            )
        if self.limits.region.better_point() is not None:
            warnings.append(
                "The search for intervals came upon a better fit than this one, so the likelihood has several "
                "optima. Try more starts, or a simpler model."
            )
        if self.is_unprofiled:
            warnings.append(
                "Some boundary estimates have no interval: there are too many, or a covariate splits the outcomes "
                "exactly. The model asks more than these data can answer, so try a simpler one."
            )
        if self.limits.is_cut_short and self._settings["intervals_by"] == "profile":
            warnings.append(f"Only the first {MAX_ASKED_PROFILES} estimates have profile intervals.")
        elif self.limits.is_cut_short:
            warnings.append(
                "Too many estimates are poorly known to give each a profile interval, so some intervals may be too "
                "narrow. Try a simpler model."
            )
        return warnings + self._test_warnings


def is_far_wider(row: Row, link: Link) -> bool:
    """Whether a row's interval reaches far past the Wald interval that its standard error would give."""
    if not row["se"] or row["lower"] is None:
        return False
    with np.errstate(all="ignore"):
        lower, upper = link.interval(np.float64(row["estimate"]), row["se"])
    beyond = max(lower - row["lower"], 0) + max(row["upper"] - upper, 0)
    return bool(beyond > FAR_WIDER * (upper - lower))


def _targets_of(entries: Iterable[Listed]) -> list[Target]:
    return list(dict.fromkeys(entry.target for entry in entries if entry.target))


def _is_level_of_many(block: Block, at: int) -> bool:
    """Whether a coefficient belongs to a term such as year, whose first level is the intercept.

    Those keep their Wald intervals, since it is the estimates for the levels that are read.
    """
    terms = block.terms
    if terms[at] == "Intercept":
        return any(terms.count(term) > FEW_LEVELS for term in terms)
    return terms.count(terms[at]) > FEW_LEVELS


def _along_covariates(block: Block) -> list[int]:
    """The block's rows at the ends and the quartiles of each column that takes many values."""
    chosen = []
    for column in block.plain.T:
        if np.count_nonzero(column) > FEW_VALUES and len(np.unique(column)) > FEW_VALUES:
            order = np.argsort(column, kind="stable")
            chosen += [int(order[round(share * (len(order) - 1))]) for share in (0, 0.25, 0.75, 1)]
    return list(dict.fromkeys(chosen))
