"""The parameters' estimates on the natural scale, with errors and intervals, flagged where the data fail them."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from analysis.engine.arrays import Bools, Floats
from analysis.engine.design.blocks import Block
from analysis.engine.design.links import FAR_WIDER, LINKS, Link
from analysis.engine.design.listing import FEW_VALUES, MAX_LISTED, describe
from analysis.engine.families.base import Family
from analysis.engine.fitting.curvature import Curvature
from analysis.engine.fitting.identifiability import Identifiability
from analysis.engine.fitting.optimum import Surface
from analysis.engine.results import BOUNDARY, CONFOUNDED, Estimate

from .doubts import Doubts
from .profile import LikelihoodRegion
from .profile_limits import MAX_ASKED_PROFILES, ProfileLimits, Target

NEGLIGIBLE_FLAT_SE = 0.25
"""A flat direction that adds less error than this, on the link scale, belongs to some other estimate."""


class _Pending(NamedTuple):
    """An estimate that has no interval yet. One with no `target` to find an interval for is fixed or confounded."""

    eta: float
    is_fixed: bool = False
    target: Target | None = None


class Inference:
    """The estimates of a fit's parameters, and what its derived quantities and coefficients then build on.

    `curvature` is already inflated by c-hat. `optima` are the other optima that the search came upon.
    """

    def __init__(
        self,
        family: Family,
        surface: Surface,
        curvature: Curvature,
        identifiability: Identifiability,
        optima: Iterable[Floats] = (),
    ) -> None:
        self.family = family
        self.design = surface.design
        self.curvature = curvature
        self.identifiability = identifiability
        self.z = curvature.point.z
        self.region = LikelihoodRegion(surface, curvature, family.request.settings["c_hat"])
        self.limits = ProfileLimits(self.region, optima)
        self.doubts = Doubts()
        self._profiles_were_asked_for = family.request.settings["intervals_by"] == "profile"
        self._targets: dict[tuple[str, bytes], Target] = {}

        self._pending: dict[str, list[_Pending]] = {}
        for parameter, listing in self.design.listings.items():
            self._pending[parameter] = self._classify(parameter, listing.matrix, listing.eta(self.z), listing.fixed)
        self._find_limits(self._pending)

        self.by_parameter: dict[str, list[Estimate]] = {}
        self.estimates: list[Estimate] = []
        """The estimates to report, which leave out the family's unlisted parameters."""
        self.estimable: dict[str, Bools] = {}
        """For each parameter, which of its estimates are not confounded."""
        self._list_estimates()

    def reach_later_points(self) -> None:
        """Widen the estimates' intervals to the points that were found for derived quantities and coefficients."""
        if len(self.limits.points) == self._points_reached:
            return
        self.limits.reconcile(list(self._targets.values()))
        self.doubts.forget_estimates()
        self._list_estimates()

    def _list_estimates(self) -> None:
        """Give every estimate its interval, from the limits that are known so far."""
        self._points_reached = len(self.limits.points)
        self.estimates = []
        for parameter, pending in self._pending.items():
            estimates = self._estimates(parameter, pending)
            self.by_parameter[parameter] = estimates
            self.estimable[parameter] = np.array([estimate.flag != CONFOUNDED for estimate in estimates])
            if parameter not in self.family.unlisted:
                self.estimates += estimates

    def is_on_ridge(self, matrix: Floats) -> Bools:
        """Return which values of `matrix @ z` change along a direction that no data could determine.

        In most families the Hessian is flat along a ridge, which shows that already. It need not be in those
        that count the units never seen.
        """
        if not self.family.counts_unseen:
            return np.zeros(len(matrix), dtype=bool)
        changes = np.abs(matrix @ self.identifiability.ridges).max(axis=1, initial=0)
        return changes > 1e-6 * np.abs(matrix).sum(axis=1)

    def warnings(self) -> list[str]:
        """Return the warnings about every estimate, derived quantity and coefficient that has been computed."""
        warnings = []
        for parameter, listing in self.design.listings.items():
            if listing.total > MAX_LISTED:
                warnings.append(f"{parameter} takes {listing.total:,} values; the first {MAX_LISTED:,} are listed.")
        warnings += self.doubts.warnings(self.family.more_data)
        if self.region.better_point() is not None:
            warnings.append(
                "The search for intervals came upon a better fit than this one, so the likelihood has several "
                "optima. Try more starts, or a simpler model."
            )
        if self.doubts.has_boundary_without_interval:
            warnings.append(
                "Some boundary estimates have no interval: there are too many, or a covariate splits the outcomes "
                "exactly. The model asks more than these data can answer, so try a simpler one."
            )
        if self.limits.is_cut_short and self._profiles_were_asked_for:
            warnings.append(f"Only the first {MAX_ASKED_PROFILES} estimates have profile intervals.")
        elif self.limits.is_cut_short:
            warnings.append(
                "Too many estimates are poorly known to give each a profile interval, so some intervals may be too "
                "narrow. Try a simpler model."
            )
        return warnings

    def _classify(self, parameter: str, matrix: Floats, etas: Floats, fixed: Floats) -> list[_Pending]:
        """Sort rows of a design into the fixed, the confounded, and those that need an interval."""
        link_name = self.design.cells[parameter].link
        link = LINKS[link_name]
        is_on_ridge = self.is_on_ridge(matrix)
        firm, flat = self.curvature.variances(matrix)
        pending = []
        for row, eta in enumerate(etas.tolist()):
            is_extreme = link.is_edge(eta)
            is_flat = flat[row] > firm[row] and (flat[row] > NEGLIGIBLE_FLAT_SE**2 or is_extreme)
            if not np.isnan(fixed[row]):
                pending.append(_Pending(eta, is_fixed=True))
            elif is_on_ridge[row] or (is_flat and not is_extreme):
                pending.append(_Pending(eta))
            else:
                se = None if is_flat else float(np.sqrt(firm[row] + flat[row]))
                # Equal rows share a target, so that their limits are searched for once.
                key = link_name, matrix[row].tobytes()
                target = self._targets.setdefault(key, Target(matrix[row], link, eta, se))
                pending.append(_Pending(eta, target=target))
        return pending

    def _find_limits(self, pending: dict[str, list[_Pending]]) -> None:
        """Find the profile limits of the estimates that need them, or of all if that was asked for."""
        groups = [_distinct_targets(of_parameter) for of_parameter in pending.values()]
        if self._profiles_were_asked_for:
            for targets in groups:
                for target in targets:
                    self.limits.profile(target, budget=MAX_ASKED_PROFILES)
        for targets in groups:
            self.limits.profile_where_needed(targets)

        # Estimates are listed at a covariate's mean, but predictions and derived quantities span its range.
        for block, _, columns in self.design.parts:
            matrix = self.design.widen(block.matrix[_rows_spanning_covariates(block)], columns)
            none_fixed = np.full(len(matrix), np.nan)
            targets = _distinct_targets(self._classify(block.parameters[0], matrix, matrix @ self.z, none_fixed))
            self.limits.profile_where_needed(targets)
            groups.append(targets)
        every_target = list(dict.fromkeys(target for targets in groups for target in targets))
        self.limits.check_the_rest(every_target)
        self.limits.reconcile(every_target)

    def _estimates(self, parameter: str, pending: list[_Pending]) -> list[Estimate]:
        """Put a parameter's estimates on the natural scale, and note those to warn of."""
        link = LINKS[self.design.cells[parameter].link]
        is_reported = parameter not in self.family.unlisted
        estimates = []
        for labels, entry in zip(self.design.listings[parameter].labels, pending, strict=True):
            estimate = self._estimate(entry, link).of_parameter(parameter, labels)
            if estimate.flag == BOUNDARY:
                self.doubts.at_boundary.append(describe(parameter, labels))
            elif estimate.flag == CONFOUNDED:
                self.doubts.confounded.append(describe(parameter, labels))
            elif self.limits.points and is_reported and is_far_wider_than_wald(estimate, link):
                self.doubts.far_wider_than_wald.append(describe(parameter, labels))
            estimates.append(estimate)
        return estimates

    def _estimate(self, entry: _Pending, link: Link) -> Estimate:
        value = _natural_value(entry.eta, link)
        if entry.is_fixed:
            return Estimate.fixed_at(value)
        target = entry.target
        if target is None:
            return Estimate.from_numbers(value, flag=CONFOUNDED)
        if target.se is None:
            return self._boundary_estimate(value, target)

        lower, upper = self.limits.interval(target)
        if upper == np.inf and link.highest == np.inf:
            return Estimate.from_numbers(value, flag=CONFOUNDED)
        interval = _natural_value(lower, link), _natural_value(upper, link)
        return Estimate.from_numbers(value, target.se * link.slope(value), interval)

    def _boundary_estimate(self, value: float, target: Target) -> Estimate:
        """Return an estimate at 0 or 1, whose interval runs from there to its one profile limit."""
        if not target.is_profiled:
            self.doubts.has_boundary_without_interval = True
            return Estimate.from_numbers(value, flag=BOUNDARY)
        (side,) = target.sides
        if target.limits[side].is_open:
            # It fits as well at the other end of its range.
            return Estimate.from_numbers(value, flag=CONFOUNDED)
        boundary = float(round(value))
        limit = float(target.link.invert(self.limits.limit(target, side)))
        return Estimate.from_numbers(value, None, sorted([boundary, limit]), BOUNDARY)


def is_far_wider_than_wald(estimate: Estimate, link: Link) -> bool:
    """Return whether an estimate's interval reaches far past the Wald interval that its standard error would give."""
    if not estimate.se or not estimate.has_interval:
        return False
    lower, upper = estimate.interval
    with np.errstate(all="ignore"):
        wald_lower, wald_upper = link.interval(np.float64(estimate.estimate), estimate.se)
    beyond = max(wald_lower - lower, 0) + max(upper - wald_upper, 0)
    return bool(beyond > FAR_WIDER * (wald_upper - wald_lower))


def _natural_value(eta: float, link: Link) -> float:
    # The inverse logit clips its argument, so it would not give exactly 0.
    return 0.0 if eta == -np.inf else float(link.invert(eta))


def _distinct_targets(pending: Iterable[_Pending]) -> list[Target]:
    return list(dict.fromkeys(entry.target for entry in pending if entry.target))


def _rows_spanning_covariates(block: Block) -> list[int]:
    """Return the block's rows at the ends and the quartiles of each column that takes many values."""
    rows = []
    for column in block.plain.T:
        if np.count_nonzero(column) > FEW_VALUES and len(np.unique(column)) > FEW_VALUES:
            order = np.argsort(column, kind="stable")
            rows += [int(order[round(quantile * (len(order) - 1))]) for quantile in (0, 0.25, 0.75, 1)]
    return list(dict.fromkeys(rows))
