"""The integrated population model: counts, young and marked birds in one likelihood (Tempel et al. 2014)."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from analysis.engine.analyses.base import Input
from analysis.engine.analyses.matrix import recaptures
from analysis.engine.arrays import Array, Floats
from analysis.engine.bayes import summaries
from analysis.engine.bayes.draws import Draws
from analysis.engine.bayes.priors import Prior, prior_of, read_sd_prior
from analysis.engine.bayes.sampling import Density
from analysis.engine.data import CaptureHistories
from analysis.engine.design.links import LINKS
from analysis.engine.errors import ModelError, some_of, suggest
from analysis.engine.results.bayesian import IntegratedResult
from analysis.engine.settings import Setting, one_of

from . import influence, sources
from .mcmc import SAMPLING, Labels, Sampled, by_year, trend_labels, trend_of

RATES = {
    "phi_juvenile": "juvenile survival", "phi_adult": "adult survival", "p": "recapture", "f": "young for each adult",
    "immigration": "immigrants for each adult",
}  # fmt: skip
"""In the order of `population_density`."""
LINK_OF = {name: LINKS["log" if name in ("f", "immigration") else "logit"] for name in RATES}
PRIORS = {
    "weak": dict.fromkeys(RATES, "normal(0, 1.5)")
    | {"immigration": "normal(-2, 1.5)", "sd": "half-normal(0.75)", "first": "normal(0, 1000000)"},
    "paper": dict.fromkeys(RATES, "normal(0, 100)") | {"sd": "uniform(0, 10)", "first": "normal(300, 173)"},
}
_READERS = {
    name: prior_of(("normal", "uniform"), 1 if link is LINKS["logit"] else 1000) for name, link in LINK_OF.items()
}
_READERS |= {"sd": read_sd_prior, "first": prior_of(("normal", "uniform"), 1e8)}
_ABOUT = {name: f"of mean {words}" for name, words in RATES.items()}
_ABOUT |= {"sd": "of the SD of each rate's year effects", "first": "of the first year's size"}
FEW_BIRDS, MOSTLY_PRIOR = 20, 0.8
_FORMULA = re.compile(r"\s*([\w\s,]+?)\s*~\s*(?:(1)|year|(?:1\s*\+\s*)?\(\s*1\s*\|\s*year\s*\))\s*")


def varying(formulas: Sequence[str]) -> dict[str, bool]:
    found = dict.fromkeys(RATES, True)
    for line in formulas:
        if not (match := _FORMULA.fullmatch(line[:200])):
            raise ModelError(f"'{line[:80]}' is not a formula of this model. Write 'p ~ 1' or 'p ~ year'.")
        for name in re.split(r"\s*,\s*", match[1]):
            if name not in RATES:
                raise ModelError(f"The model has no rate {name}.{suggest(name, RATES)} It has {', '.join(RATES)}.")
            found[name] = not match[2]
    return found


class Integrated(Sampled):
    name = "ipm"
    result_type = IntegratedResult
    title = "Integrated population model"
    about = (
        "What do the counts, the young and the marked birds together say of the population, and which rate drives it?"
    )
    takes = "capture histories or an m-array, with a five-state run or with tables of counts and young"
    sources, has_formulas = ("five-state",), True
    history_type, most_tables = CaptureHistories, 2
    parameters = RATES
    settings = {
        "sexes": Setting(
            "who is counted; with females only, half the young are theirs", one_of("both", "female"), "both"
        ),
        "uncertainty": Setting("the counts' own errors, which the paper ignores", one_of("ignore", "carry"), "ignore"),
        "priors": Setting("weakly informative ones, or the paper's vague ones", one_of(*PRIORS), "weak"),
        **{f"prior_{name}": Setting(_ABOUT[name], read) for name, read in _READERS.items()},
    } | SAMPLING

    def __init__(
        self, inputs: Sequence[Input], formulas: Sequence[str], settings: Mapping[str, object], seed: int
    ) -> None:
        super().__init__(inputs, formulas, settings, seed)
        run, chosen, self._varies = self.run_of("five-state"), self.chosen, varying(formulas)
        if len(self.histories) != 1:
            raise ModelError(
                f"The model needs one m-array or one file of capture histories, and has {len(self.histories)}."
            )
        if bool(run) == bool(self.tables):
            raise self.misfed()
        self.formulas = [f"{name} ~ {'year' if varies else 1}" for name, varies in self._varies.items()]
        is_female, usual = chosen["sexes"] == "female", PRIORS[chosen["priors"]]
        yearly = sources.from_five_state(run, is_female) if run else sources.from_tables(self.tables)
        self.data = data = sources.gather(*yearly, self.histories[0], is_female, chosen["uncertainty"] == "carry")
        self.years, self._share = data.years, 0.5 if is_female else 1.0
        self.check_size()
        self._priors: dict[str, Prior] = {n: chosen[f"prior_{n}"] or read(usual[n]) for n, read in _READERS.items()}
        lengths = [(len(self.years) - (name != "f")) * varies for name, varies in self._varies.items()]
        self._shape = np.array(list(self._priors.values()), dtype=float), np.array(lengths), self._centring()
        self._check_first()
        self.warnings += data.notes
        if not data.marrays[0].any():
            self.warnings.append("No bird was marked as a juvenile, so juvenile survival rests on its prior.")
        if why := recaptures.juveniles_never_seen_again(self.histories[0]):
            self.warnings.append(f"{why} The model reads it as near zero, and credits all recruits to immigration.")
        if uncounted := [str(year) for year, weight in zip(self.years, data.count_weights, strict=True) if not weight]:
            self.warnings.append(f"With no count, the size in {some_of(uncounted)} rests on the rates alone.")

    def _check_first(self) -> None:
        prior, count = self._priors["first"], self.data.counts[self.data.count_weights > 0][0]
        reach = np.array([count - 2 * np.sqrt(count + 1), count + 2 * np.sqrt(count + 1)])
        below, above = prior.chance_below(reach)
        if below > 0.999 or (above < 0.001 and count < prior.a):
            raise ModelError(
                f"The first count of {count:,.0f} lies outside the prior of the first year's size, {prior}. "
                "Set prior_first to suit it."
            )

    def _centring(self) -> Floats:
        """Year effects of f are centred as far as that year's young outweigh their spread among years."""
        data, centring = self.data, np.zeros((len(RATES), len(self.years)))
        known, information = data.assessed > 0, data.young * data.young_weights
        if known.sum() > 2:
            logs = np.log((data.young[known] + 0.5) / data.assessed[known])
            variance = max(logs.var() / 2 - np.mean(1 / (information[known] + 0.5)), 0)
            centring[list(RATES).index("f")] = information * variance / (1 + information * variance)
        return centring

    def density(self) -> Density:
        from analysis.engine.bayes.population_density import log_density

        data, (priors, lengths, centring), share = self.data, self._shape, self._share
        seen, lost = np.triu(data.marrays, 1), np.diagonal(data.marrays, axis1=1, axis2=2)
        released, found = seen.sum(axis=2), np.append(seen.sum(axis=(0, 1))[1:], 0)
        alive = np.cumsum(released.sum(axis=0)) - np.cumsum(found) + found
        rows = np.array([
            data.counts * data.count_weights, data.count_weights, data.young * data.young_weights,
            data.assessed * data.young_weights, data.sampled, found, alive - found, released[0],
            alive - released[0], *lost,
        ])  # fmt: skip
        return lambda x: log_density(x, priors, lengths, centring, rows, share)

    def start(self, rng: np.random.Generator) -> Floats:
        data, (_, lengths, centring), priors = self.data, self._shape, self._priors
        f = (data.young.sum() + 0.5) / data.assessed.sum()
        guess = {"phi_juvenile": min(0.3, 0.2 / f), "phi_adult": 0.65, "p": 0.6, "f": f, "immigration": 0.2}
        linked = {name: float(LINK_OF[name].apply(value)) for name, value in guess.items()}
        at, counted = np.arange(len(self.years)), data.count_weights > 0
        sizes = np.interp(at, at[counted], data.counts[counted]) + 1
        shift = rng.uniform(-0.1, 0.1)
        parts = [
            np.array([priors[name].raw(guess[name], linked[name]) for name in RATES]) + rng.uniform(-0.5, 0.5, 5),
            priors["sd"].raw(0.2) + rng.uniform(-0.5, 0.5, np.count_nonzero(lengths)),
            np.append(priors["first"].raw(sizes[0], np.log(sizes[0])), np.log(sizes[1:])) + shift,
            *(
                w[:n] * mean + rng.uniform(-0.3, 0.3, n)
                for w, n, mean in zip(centring, lengths, linked.values(), strict=True)
            ),
        ]
        return np.concatenate(parts)

    def labels(self) -> Labels:
        years = self.years
        spans = {name: years if name == "f" else years[:-1] for name in RATES}
        spans["p"] = [year + 1 for year, is_sampled in zip(years, self.data.sampled, strict=True) if is_sampled]
        return {
            "abundance": by_year(years),
            **trend_labels(years),
            **{f"mean_{name}": [{}] for name in RATES},
            **{f"sd_{name}": [{}] for name in RATES if self._varies[name]},
            **{name: by_year(spans[name]) if self._varies[name] else [{}] for name in RATES},
        }

    def expand(self, points: Floats, rng: np.random.Generator) -> dict[str, Array]:
        from analysis.engine.bayes.population_density import unpack

        means, sds, rates, sizes = map(np.array, zip(*(unpack(point, *self._shape) for point in points), strict=True))
        found = {"abundance": sizes, **trend_of(sizes)}
        for at, name in enumerate(RATES):
            kept = {"f": slice(None), "p": self.data.sampled > 0}.get(name, slice(-1)) if self._varies[name] else [0]
            found[name] = rates[:, at, kept]  # type: ignore[index]
            found[f"mean_{name}"] = LINK_OF[name].invert(means[:, [at]])
            found |= {f"sd_{name}": sds[:, [at]]} if self._varies[name] else {}
        step = max(len(points) // 250, 1)
        return found | influence.misfits(
            self.data, dict(zip(RATES, rates[::step].swapaxes(0, 1), strict=True)), sizes[::step], rng
        )

    def more(self, draws: Draws) -> dict[str, Any]:
        priors = [
            summaries.against_prior(f"mean_{n}", draws[f"mean_{n}"][:, 0], self._priors[n], LINK_OF[n].apply)
            for n in RATES
        ]
        if vague := [row["quantity"] for row in priors if row["overlap"] > MOSTLY_PRIOR]:
            self.warnings.append(f"The data add little to the prior of {some_of(vague)}.")
        priors += [
            summaries.against_prior(n, draws[n][:, 0], self._priors["sd"]) for n in draws.values if n.startswith("sd_")
        ]
        if (least := draws["abundance"].mean(axis=0).min()) < FEW_BIRDS:
            self.warnings.append(
                f"The population is as small as about {least:.0f}. The model treats its size as continuous, "
                "which is only approximate for so few birds, and it cannot show extinction."
            )
        counted = zip(self.years, self.data.counts.tolist(), self.data.count_weights, strict=True)
        return {
            "n": len(self.years), "priors": priors, "first_prior": str(self._priors["first"]),
            "counts": [{"year": year, "count": count} for year, count, weight in counted if weight],
            "derived": influence.on_lambda(draws, self._share),
        }  # fmt: skip
