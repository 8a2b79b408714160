"""Vital rates for the stage matrix, from a table or from earlier fits."""

import re
from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

import numpy as np

from analysis.engine.analyses.base import Earlier
from analysis.engine.analyses.rates import MALES, Rate, Uncertain, same_years
from analysis.engine.analyses.rows import numbers_in, refuse_rows, words_of
from analysis.engine.analyses.variance import series
from analysis.engine.analyses.variance.components import Components
from analysis.engine.arrays import Floats
from analysis.engine.data import DataTable
from analysis.engine.errors import ModelError, some_of, suggest
from analysis.engine.results import BOUNDARY
from analysis.engine.settings import Setting, number, one_of

from . import recaptures
from .across_areas import LOW_BIAS, OF_HOLDERS
from .matrices import MATRICES, STAGES, has_juveniles, rates_in

MAX_AREAS, MOST_FECUNDITY, LEAST_YEARS = 100, 20, 5
STANDS_IN = {
    "phi_s1": ("phi_subadult", "phi_adult"), "phi_s2": ("phi_subadult", "phi_adult"),
    "b1": ("b_subadult",), "b2": ("b_subadult",),
}  # fmt: skip
"""The pooled columns that a stage's own may be left out for."""
NEXT_TO_NOTHING = 1e-4
"""A survival this near 0 or 1 is on the boundary, and a standard error this small is none."""
VARYING = ("phi_juvenile", "phi_adult", "b_adult")


def _read_emigration(text: str) -> tuple[float, float | None]:
    left, sign, marked = text.partition("/")
    if not sign:
        return number(0, 0.99)(text), None
    if not (left.strip().isdecimal() and marked.strip().isdecimal() and len(text) < 20 and int(left) < int(marked)):
        raise ValueError("give a share such as 0.3, or those that left out of all that survived, such as 24/76")
    share = int(left) / int(marked)
    return share, float(np.sqrt(share * (1 - share) / int(marked)))


def settings_for(default: str) -> dict[str, Setting]:
    return {
        "matrix": Setting("which matrix", one_of(*MATRICES), default),
        "emigration": Setting("the share of surviving juveniles that leave the area", _read_emigration),
        "emigration_se": Setting("its standard error", number(0, 0.5)),
        "phi_juvenile": Setting("juvenile survival from elsewhere, in place of the fit's", number(0, 1)),
        "phi_juvenile_se": Setting("its standard error", number(0, 0.5), 0.0),
        "years": Setting("whether the runs must cover the same years", one_of("same", "any"), "same"),
    }


class Vitals(NamedTuple):
    """For one area. `rates` have any correction for emigration, and `apparent` is juvenile survival without it.

    `process` holds the SDs over years that are known. `emigration` is a table's share that leaves, with its error.
    """

    labels: dict[str, Any]
    rates: dict[str, Uncertain]
    apparent: Uncertain | None
    process: dict[str, float]
    has_errors: bool = True
    emigration: tuple[float, float] | None = None


def emigration_of(chosen: Mapping[str, Any]) -> tuple[float, float] | None:
    for name in (
        n for n in ("emigration", "phi_juvenile") if chosen[n] is not None and not has_juveniles(chosen["matrix"])
    ):
        raise ModelError(f"The matrix {chosen['matrix']} has no juvenile stage, so it has no use for {name}.")
    if chosen["emigration"] is None:
        if chosen["emigration_se"] is not None:
            raise ModelError("emigration_se needs the setting emigration beside it.")
        return None
    share, se = chosen["emigration"]
    return share, se or 0.0 if chosen["emigration_se"] is None else chosen["emigration_se"]


def cautions(chosen: Mapping[str, Any], is_corrected: bool) -> list[str]:
    """For a lambda from these settings. `is_corrected` says whether juvenile survival allows for emigration."""
    if not has_juveniles(chosen["matrix"]):
        return [OF_HOLDERS]
    return _taken_as_exact(chosen) + [LOW_BIAS] * (not is_corrected and chosen["phi_juvenile"] is None)


def _taken_as_exact(chosen: Mapping[str, Any]) -> list[str]:
    leaving = emigration_of(chosen) or (0, 0)
    exact = {
        "emigration": leaving[0] and not leaving[1],
        "phi_juvenile": chosen["phi_juvenile"] and not chosen["phi_juvenile_se"],
    }
    return [f"{name} was given with no error, so the intervals take it as exact." for name in exact if exact[name]]


def corrected(apparent: Uncertain, share: float, se: float) -> Uncertain:
    """Survival wherever the bird went. The last column of the root is kept free for the error of emigration."""
    values, root = apparent.values / (1 - share), apparent.root / (1 - share)
    if (values > 1).any():
        raise ModelError(f"With {share:.0%} leaving, juvenile survival would be above 1. One of the two is too high.")
    root[:, -1] = values * se / (1 - share)
    return Uncertain(values, root)


def _areas_in(run: Earlier) -> list[str]:
    own = (c for name, c in run.data.covariates.items() if name.casefold() == "area" and c.is_text)
    return sorted({area for covariate in own for area in covariate.values.ravel().tolist() if area})


def _too_few_birds(name: str, value: float, area: Mapping[str, str]) -> ModelError:
    where = f" in {area['area']}" if area else ""
    remedy = "It needs more banded birds or more years, or a fit with fewer terms."
    if name == "phi_juvenile":
        remedy = recaptures.ASK_FOR_JUVENILE_SURVIVAL
    return ModelError(
        f"The data are too few to estimate {STAGES[name]} survival{where}: the fit puts it at {value:.2f} with no "
        f"standard error. {remedy}"
    )


class FromFits:
    """Survival and fecundity of females from a CJS fit and a reproduction fit, at any covariates."""

    def __init__(self, survival: Earlier, reproduction: Earlier, chosen: Mapping[str, Any]) -> None:
        same_years([survival, reproduction], chosen["years"] == "any")
        areas = [_areas_in(run) for run in (survival, reproduction)]
        if areas[0] != areas[1] and (all(areas) or max(map(len, areas)) > 1):
            listed = " against ".join(some_of(own) or "one area" for own in areas)
            raise ModelError(f"The runs are from different areas: {listed}.")
        self.phi, self.young, self._chosen = Rate(survival, "phi"), Rate(reproduction), chosen
        self.both = self.phi, self.young
        if "per_days" in survival.result["settings"]:
            raise ModelError("The survival fit is not by the year, so it cannot go into a yearly matrix.")
        self._ages = {
            name: (self.phi if name.startswith("phi") else self.young).age_of(STAGES[name])
            for name in rates_in(chosen["matrix"])
        }
        if self._ages.get("phi_juvenile", {}) is None and chosen["phi_juvenile"] is None:
            raise ModelError(
                "The juvenile stage is missing: the survival fit has no birds banded as juveniles. "
                "Give a rate from elsewhere in the setting phi_juvenile, with phi_juvenile_se."
            )
        self.emigration = emigration_of(chosen)
        self._cautions: list[str] = []
        self._check_survival()

    def _check_survival(self) -> None:
        """Refuse a survival that the data do not give. On a boundary it has no error, so lambda would look precise."""
        # Lambda depends little on the subadults, so for them a caution is enough.
        stages = ["phi_adult"]
        if "phi_juvenile" in self._ages and self._chosen["phi_juvenile"] is None:
            stages.append("phi_juvenile")
        birds = self.phi.fitted.family.data
        recaptures.require_recaptures(birds)
        if "phi_juvenile" in stages and (why := recaptures.juveniles_never_seen_again(birds)):
            raise ModelError(f"{why} {recaptures.ASK_FOR_JUVENILE_SURVIVAL}")

        estimates = self.phi.run.result["estimates"]
        on_boundary = [row for row in estimates if row["parameter"] == "phi" and row.get("flag") == BOUNDARY]
        for area in self.areas():
            for name in stages:
                rate = self.phi.at({**area, **(self._ages[name] or {})})
                value, error = rate.values[0], rate.errors[0]
                if min(value, 1 - value) < NEXT_TO_NOTHING or (on_boundary and error < NEXT_TO_NOTHING):
                    raise _too_few_birds(name, value, area)

        if "phi_juvenile" not in stages:
            on_boundary = [row for row in on_boundary if row.get("age") != "juvenile"]
        if on_boundary:
            self._cautions.append(
                "Some estimates of survival are 0 or 1. They have no standard error and count as exact here, so the "
                "intervals are too narrow. Fit survival with fewer terms, such as constant over the years."
            )

    def warnings(self, given: Collection[str] = ()) -> list[str]:
        return self._cautions + [words for rate in self.both for words in rate.averaged(given)]

    def areas(self) -> list[dict[str, str]]:
        named = [rate.levels("area") for rate in self.both if rate.levels("area")]
        if len(named) == 2 and set(named[0]) != set(named[1]):
            raise ModelError(f"The runs are from different areas: {' against '.join(', '.join(own) for own in named)}.")
        return [{"area": area} for area in named[0]] if named else [{}]

    def at(self, given: Mapping[str, Any], size: int = 1) -> tuple[dict[str, Uncertain], Uncertain | None]:
        """The rates, and juvenile survival before any correction."""
        first, second = (rate.fitted.firm.shape[1] for rate in self.both)
        rates = {}
        for name, age in self._ages.items():
            if name == "phi_juvenile" and self._chosen[name] is not None:
                root = np.zeros((size, first + second + 2))
                root[:, -2] = self._chosen["phi_juvenile_se"]
                rates[name] = Uncertain(np.full(size, self._chosen[name]), root)
            elif name.startswith("phi"):
                rates[name] = self.phi.at({**given, **(age or {})}, size).placed(0, second + 2)
            else:
                found = self.young.at({**given, **(age or {})}, size).times(0.5).placed(first, 2)
                rates[name] = Uncertain(found.values.clip(0), found.root)
        apparent = rates.get("phi_juvenile")
        if apparent and self.emigration:
            rates["phi_juvenile"] = corrected(apparent, *self.emigration)
        return rates, apparent

    def process(self, area: Mapping[str, str]) -> dict[str, float]:
        """From the years' own survival estimates and the random effect of year, where the fits have them."""
        found, rows = {}, self.young.run.result["derived"]
        for row in (r for r in rows if r["quantity"] == "variance" and r["component"].casefold() == "year"):
            mean = self.young.at({**area, **(self._ages["b_adult"] or {})}).values[0]
            is_log = self.young.cells.link == "log"
            found["b_adult"] = (
                float(mean * np.sqrt(np.expm1(row["estimate"])) if is_log else np.sqrt(row["estimate"])) / 2
            )
        yearly = series.from_rate(self.phi, "year") if self.phi.find("year") else []
        for name in ("phi_juvenile", "phi_adult"):
            wanted = {**area, **(self._ages.get(name) or {})}
            for each in yearly if self._ages.get(name) is not None else ():
                is_male = str(each.labels.get("sex", "")).casefold() in MALES
                is_long = len(each.table.units) >= LEAST_YEARS
                if (
                    not is_male
                    and is_long
                    and all(each.labels.get(k, v) == v for k, v in wanted.items())
                    and series.is_free(each)
                ):
                    y = numbers_in(each.table, "estimate")
                    found[name] = float(np.sqrt(max(Components(y, each.covariance, np.ones((len(y), 1))).moments(), 0)))
        return found


def _source(table: DataTable, name: str) -> str:
    options = (name, *STANDS_IN.get(name, ()))
    if not (found := next(filter(table.find, options), None)):
        raise ModelError(f"The {STAGES[name]} stage is missing: the table has no column {' or '.join(options)}.")
    return found


def _checked(table: DataTable, name: str, highest: float) -> tuple[Floats, Floats]:
    """A rate and its error, which is NaN where it is blank beside a rate of zero."""
    values, errors = numbers_in(table, name), numbers_in(table, f"{name}_se")
    refuse_rows(table, np.isnan(values), f"has no {name}.")
    refuse_rows(table, (values < 0) | (values > highest), f"has a {name} outside 0 to {highest:g}.")
    refuse_rows(table, errors < 0, f"has a negative {name}_se.")
    refuse_rows(table, np.isnan(errors) & (values != 0), f"has no {name}_se. Write 0 if the rate is known exactly.")
    refuse_rows(table, (highest <= 1) & (errors > 0.5), f"has a {name}_se above 0.5, which no share can have.")
    return values, errors


def _optional(table: DataTable, name: str, otherwise: float) -> Floats:
    own = numbers_in(table, name) if table.find(name) else np.full(len(table.units), np.nan)
    return np.where(np.isnan(own), otherwise, own)


def _correlated(rate: Uncertain, axis: Floats, correlation: float) -> Uncertain:
    """With the same error, part of which now lies along another rate's axis."""
    return Uncertain(rate.values, rate.root * np.sqrt(1 - correlation**2) + correlation * rate.errors[0] * axis)


def from_table(table: DataTable, chosen: Mapping[str, Any]) -> list[Vitals]:
    if len(table.units) > MAX_AREAS:
        raise ModelError(f"The table has more than the limit of {MAX_AREAS} areas.")
    if chosen["phi_juvenile"] is not None:
        raise ModelError(
            "A table has its own juvenile survival. Change its column phi_juvenile instead of the setting."
        )
    known = {*STAGES, "phi_subadult", "b_subadult"}
    for column in table.covariates:
        if re.match(r"phi_|b[_\d]", name := column.casefold()) and re.sub("_s[ed]$", "", name) not in known:
            raise ModelError(f"The table's column {column} is no rate of the matrix.{suggest(name, known)}")
    sources = {name: _source(table, name) for name in rates_in(chosen["matrix"])}
    columns = {s: _checked(table, s, 1 if s.startswith("phi") else MOST_FECUNDITY) for s in sources.values()}
    given = emigration_of(chosen) or (0.0, 0.0)
    leaving, leaving_se = _optional(table, "emigration", given[0]), _optional(table, "emigration_se", given[1])
    correlation = _optional(table, "correlation", chosen["correlation"])
    refuse_rows(
        table,
        (leaving < 0) | (leaving > 0.99) | (leaving_se < 0),
        "needs an emigration from 0 to 0.99, and an error of 0 or more.",
    )
    refuse_rows(table, np.abs(correlation) > 1, "has a correlation outside -1 to 1.")
    sds = {name: _optional(table, f"{name}_sd", np.nan) for name in VARYING}
    refuse_rows(table, np.any([sd < 0 for sd in sds.values()], axis=0), "has a negative SD.")
    areas = words_of(table.covariates[title].values) if (title := table.find("area")) else None
    if areas is None and len(table.units) > 1:
        raise ModelError("A table of several rows needs a column area.")
    refuse_rows(
        table,
        np.array([a == "" or a in (areas or [])[:at] for at, a in enumerate(areas or [])], dtype=bool),
        "needs its own area.",
    )

    found, axes = [], np.eye(len(columns) + 1)
    for row in range(len(table.units)):
        own = {
            name: Uncertain(values[[row]], np.nan_to_num(errors[row]) * axes[[at]])
            for at, (name, (values, errors)) in enumerate(columns.items())
        }
        rates = {name: own[source] for name, source in sources.items()}
        if (rates["b1"].values, rates["b1"].errors) == (rates["b2"].values, rates["b2"].errors):
            # The same value with the same error is one estimate, pooled over both ages.
            rates["b2"] = rates["b1"]
        apparent = rates.get("phi_juvenile")
        if apparent:
            young, adults = corrected(apparent, leaving[row], leaving_se[row]), axes[list(columns).index("phi_adult")]
            rates["phi_juvenile"], apparent = (
                _correlated(each, adults, correlation[row]) for each in (young, apparent)
            )
        process = {name: float(sd[row]) for name, sd in sds.items() if not np.isnan(sd[row])}
        has_errors = not any(np.isnan(errors[row]) for _, errors in columns.values())
        labels, emigration = {"area": areas[row]} if areas else {}, (float(leaving[row]), float(leaving_se[row]))
        found.append(Vitals(labels, rates, apparent, process, has_errors, emigration))
    return found
