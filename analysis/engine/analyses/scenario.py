"""What the fitted models expect of each territory once its covariates have changed."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from analysis.engine.design.links import LINKS
from analysis.engine.results.analyses import ScenarioResult

from ..arrays import Array, Floats
from ..errors import ModelError, some_of
from ..jobs import Rounds
from ..results import Row, numbers
from .base import Input, Method
from .matrix import vital_rates
from .matrix.matrices import growth
from .rates import Rate, Uncertain
from .rows import named, words_of

DRAWS, MAX_TERRITORIES = 2000, 500
WHEN = ("before", "after")
ASSOCIATIONS = (
    "These are associations, not proven effects: the models describe how owls fared where the forest happened "
    "to differ. "
    "The intervals cover the fitted coefficients only, not the choice of model or errors in the maps."
)


def _drawn(rate: Uncertain, link: str, noise: Floats) -> Floats:
    """(cases, 1 + draws): the estimate, then draws that are normal on the link scale."""
    values, shifts = rate.values[:, None], np.pad(rate.root @ noise, ((0, 0), (1, 0)))
    if link == "identity":
        return (values + shifts).clip(0)
    values = values.clip(1e-12, 1 - 1e-12 if link == "logit" else None)
    scale = LINKS[link]
    return scale.invert(scale.apply(values) + (shifts / scale.slope(values)).clip(-30, 30))


def _summary(values: Floats) -> Row:
    return numbers(values[0], values[1:].std(), np.quantile(values[1:], [0.025, 0.975]))


class Scenario(Method):
    name = "scenario"
    result_type = ScenarioResult
    title = "Scenario"
    about = "What would a planned treatment, or a fire, mean for the territories that it touches?"
    takes = (
        "a table of territories before and after, with an occupancy fit, or a survival and a reproduction fit, or all"
    )
    sources = ("occupancy", "cjs", "reproduction")
    settings = vital_rates.settings_for("franklin-2000")

    def __init__(
        self, inputs: Sequence[Input], formulas: Sequence[str], settings: Mapping[str, object], seed: int
    ) -> None:
        super().__init__(inputs, formulas, settings, seed)
        occupancy, survival, reproduction = map(self.run_of, self.sources)
        if not self.tables or not self.runs or bool(survival) != bool(reproduction):
            raise self.misfed()
        self._fits = vital_rates.FromFits(survival, reproduction, self.chosen) if survival and reproduction else None
        self._turnover = [Rate(occupancy, name) for name in ("gamma", "epsilon")] if occupancy else []
        self._rates = [*self._turnover, *(self._fits.both if self._fits else ())]
        self._read_table()
        changed = [name for name, values in self._columns.items() if (values[::2] != values[1::2]).any()]
        self._moved = [rate for rate in self._rates if any(map(rate.find, changed))]
        if not self._moved:
            raise ModelError("It changes no covariate that these fits use, so they can say nothing about it.")
        if still := [rate.parameter for rate in self._rates if rate not in self._moved]:
            self.warnings.append(
                f"The fits give {' and '.join(still)} no covariate that this changes. That is the models' assumption, "
                "not a finding of no effect."
            )
        held = {name: None for rate in self._rates for name in rate.covariates if not self.tables[0].find(name)}
        self.warnings += [f"These are held at their average: {some_of(list(held))}."] * bool(held)
        for rate in self._rates:
            self.warnings += rate.averaged(self._columns) + rate.on_boundary()

    def _read_table(self) -> None:
        """Each column is put in pairs, before and after."""
        table = self.tables[0]
        if not (title := table.find("territory")) or not (when := table.find("when")):
            raise ModelError("The table needs the columns territory and when, which is before or after.")
        keys = list(
            zip(*([str(word) for word in words_of(table.covariates[own].values)] for own in (title, when)), strict=True)
        )
        rows, names = {(name, own.casefold()): at for at, (name, own) in enumerate(keys)}, list(dict(keys))
        if len(keys) != 2 * len(names) or not all((name, own) in rows for name in names for own in WHEN):
            raise ModelError("Each territory needs one row whose when is before, and one whose when is after.")
        if len(names) > MAX_TERRITORIES:
            raise ModelError(f"There are more than the limit of {MAX_TERRITORIES} territories.")
        order = np.array([[rows[name, own] for own in WHEN] for name in names])
        used = {
            own
            for rate in self._rates
            for name in (*rate.covariates, "area")
            if rate.find(name) and (own := table.find(name))
        }
        used |= set(filter(None, [table.find("share_touched")]))
        pairs: dict[str, Array] = {name: table.covariates[name].values[order] for name in sorted(used)}
        is_whole = np.ones(len(names), dtype=bool)
        for values in pairs.values():
            is_whole &= (values != "" if values.dtype.kind == "U" else ~np.isnan(values)).all(axis=1)
        if not is_whole.any():
            raise ModelError("Every territory has a blank covariate, before or after.")
        if not is_whole.all():
            self.warnings.append(f"Left out for a blank covariate: {some_of(np.array(names)[~is_whole].tolist())}.")
        self._names = np.array(names)[is_whole].tolist()
        self._columns = {name: values[is_whole].ravel() for name, values in pairs.items()}

    def _outcomes(self) -> Iterator[tuple[str, Floats]]:
        """Before and after share each draw of the coefficients, so that their difference has its own interval."""
        rng, size = np.random.default_rng(self.seed), 2 * len(self._names)
        if set(self._turnover) & set(self._moved):
            rates = [rate.at(self._columns, size) for rate in self._turnover]
            noise = rng.standard_normal((rates[0].root.shape[1], DRAWS))
            gamma, epsilon = (_drawn(rate, "logit", noise) for rate in rates)
            for name, rate, values in zip(
                ("colonization", "extinction"), self._turnover, (gamma, epsilon), strict=True
            ):
                if rate in self._moved:
                    yield name, values
            yield "equilibrium occupancy", gamma / (gamma + epsilon)
        if self._fits and set(self._fits.both) & set(self._moved):
            vitals, link = self._fits.at(self._columns, size)[0], self._fits.young.cells.link
            noise = rng.standard_normal((vitals["phi_adult"].root.shape[1], DRAWS))
            drawn = {
                name: _drawn(own, "logit" if name.startswith("phi") else link, noise) for name, own in vitals.items()
            }
            fitness = []
            for case in range(size):
                self.tick()
                fitness.append(growth(self.chosen["matrix"], {name: own[case] for name, own in drawn.items()}))
            yield "fitness", np.array(fitness)

    def _beyond(self) -> dict[str, list[str]]:
        """Why each territory lies outside what a fit saw: in one covariate, or only in their combination."""
        found: dict[str, dict[str, None]] = {}
        for rate in self._moved:
            numeric = {own: v for name, v in self._columns.items() if v.dtype.kind != "U" and (own := rate.find(name))}
            if not numeric:
                continue
            seen = np.column_stack([rate.cells.column(name) for name in numeric])
            seen, cases = seen[~np.isnan(seen).any(axis=1)], np.column_stack(list(numeric.values()))
            (least, most), centre, spread = (
                (seen.min(axis=0), seen.max(axis=0)),
                seen.mean(axis=0),
                seen.std(axis=0) + 1e-12,
            )
            scaled = [(own - centre) / spread for own in (seen, cases)]
            precision = np.linalg.inv(scaled[0].T @ scaled[0] / len(seen) + 1e-6 * np.eye(len(centre)))
            furthest, distances = ((own @ precision * own).sum(axis=1) for own in scaled)
            for case, values in enumerate(cases):
                causes = [
                    f"{name} is {value:.3g} {WHEN[case % 2]}, and the {rate.run.model} fit saw {low:.3g} to {high:.3g}"
                    for name, value, low, high in zip(numeric, values, least, most, strict=True)
                    if not low - 1e-9 <= value <= high + 1e-9
                ]
                if not causes and distances[case] > furthest.max() * (1 + 1e-6):
                    causes = [
                        f"the {rate.run.model} fit saw nothing like this mix of {', '.join(numeric)} {WHEN[case % 2]}"
                    ]
                if causes:
                    found.setdefault(self._names[case // 2], {}).update(dict.fromkeys(causes))
        return {name: list(causes) for name, causes in found.items()}

    def work(self, done: Rounds) -> dict[str, Any]:
        derived, means = [], []
        for rate, values in self._outcomes():
            before, after = values[::2], values[1::2]
            means.append(named("mean_change", {"rate": rate}, _summary((after - before).mean(axis=0))))
            for quantity, own in (("change", after - before), ("before", before), ("after", after)):
                labels = ({"territory": name, "rate": rate} for name in self._names)
                derived += [named(quantity, label, _summary(row)) for label, row in zip(labels, own, strict=True)]
        if beyond := self._beyond():
            self.warnings.append(
                f"This goes beyond the data in {some_of(list(beyond))}. There the changes rest on the formulas alone."
            )
        covariates = [
            {"territory": territory, "covariate": name}
            | dict(zip(WHEN, own[2 * at : 2 * at + 2].tolist(), strict=True))
            for at, territory in enumerate(self._names)
            for name, own in self._columns.items()
            if own.dtype.kind != "U"
        ]
        rows = [{"territory": name, "why": "; ".join(causes)} for name, causes in beyond.items()]
        return {
            "n": len(self._names),
            "derived": means + derived,
            "beyond": rows,
            "covariates": covariates,
            "caveat": ASSOCIATIONS,
        }
