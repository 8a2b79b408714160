"""Young fledged as a mixed model: the residuals' structure is chosen by REML, and then the fixed effects by ML."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from analysis.engine.analyses.base import Input, Method
from analysis.engine.analyses.rows import named, numbers_in, positive, quantile, symmetric, words_of
from analysis.engine.arrays import Floats
from analysis.engine.data import DataTable
from analysis.engine.design.links import LINKS
from analysis.engine.design.model_design import Design
from analysis.engine.errors import ModelError
from analysis.engine.fitting.pipeline import NOT_CONVERGED
from analysis.engine.fitting.prediction import Fitted
from analysis.engine.jobs import Rounds
from analysis.engine.results import BOUNDARY, CONFOUNDED, Row, criterion, numbers
from analysis.engine.results.analyses import ReproductionResult
from analysis.engine.settings import COMMON_SETTINGS, Setting, one_of, read_settings

from .broods import BroodFormula, Broods, read_formulas
from .normal_mixed_model import MOST_CORRELATION, STRUCTURES, Normal, Solved
from .poisson_mixed_model import Poisson
from .summaries import analysis_of_variance, summarise

MAX_FORMULAS = 60


class Reproduction(Method):
    name = "reproduction"
    result_type = ReproductionResult
    title = "Reproduction"
    about = "How many young are fledged, and what does that depend on?"
    takes = "one table with a row for each territory or female and year"
    has_formulas = True
    settings = {
        "method": Setting("how the reported model is fitted", one_of("reml", "ml"), "reml"),
        "family": Setting("the distribution of the young", one_of("normal", "poisson"), "normal"),
        "residuals": Setting("their structure within a territory", one_of(*STRUCTURES, "best"), "independent"),
        "within": Setting("the column that residuals are structured within", str),
        "missing": COMMON_SETTINGS["missing"],
    }

    def __init__(
        self, inputs: Sequence[Input], formulas: Sequence[str], settings: Mapping[str, object], seed: int
    ) -> None:
        super().__init__(inputs, formulas, settings, seed)
        if not self.tables:
            raise self.misfed()
        if len(formulas) > MAX_FORMULAS:
            raise ModelError(f"At most {MAX_FORMULAS} formulas can be compared at once.")
        self._formulas = read_formulas(self.tables[0], formulas)
        self._broods = Broods(self.tables[0], self._formulas, self.chosen)
        self._designs = [self._broods.design(formula) for formula in self._formulas]
        self.formulas, structure = list(map(str, self._formulas)), self.chosen["residuals"]
        if structure != "best" and (why := self._broods.objection(structure)):
            raise ModelError(f"The residuals cannot be {STRUCTURES[structure]}: {why}.")
        self.warnings += self._broods.warnings

    def _solve(self, design: Design, structure: str, is_reml: bool, with_errors: bool = False) -> Solved:
        layout = self._broods.layout(design)
        if self.chosen["family"] == "poisson":
            return Poisson(layout, self.tick).solve(with_errors)
        if np.allclose(layout.x @ (layout.y @ layout.x), layout.y):
            raise ModelError(f"The terms give {self._broods.response} exactly, so there is no variance to estimate.")
        solved = Normal(layout, structure, is_reml, self.tick).solve(with_errors)
        # REML has a term in X, which was in the optimiser's coordinates rather than the formula's own.
        return replace(
            solved, neg2loglik=solved.neg2loglik - 2 * is_reml * np.linalg.slogdet(design.blocks[0].basis)[1]
        )

    def _structures(self) -> list[Row]:
        """On the largest formula. REML's AICc counts only the variance parameters."""
        design, rows = max(self._designs, key=lambda design: design.size), []
        for structure, words in STRUCTURES.items():
            row: Row = {"residuals": structure, "description": words, "k": None, "neg2loglik": None, "aicc": None}
            why = self._broods.objection(structure)
            if not why and (solved := self._solve(design, structure, is_reml=True)).converged:
                k, n = solved.k - design.size, len(self._broods.table.units) - design.size
                row |= {"k": k, "neg2loglik": solved.neg2loglik, "aicc": criterion(solved.neg2loglik, k, n)}
            rows.append(
                row | {"remark": "" if row["aicc"] is not None else f"Not fitted: {why or 'it did not converge'}."}
            )
        return _ranked(rows)

    def _models(self, structure: str) -> list[Row]:
        rows = []
        for formula, design in zip(self._formulas, self._designs, strict=True):
            solved = self._solve(design, structure, is_reml=False)
            aicc = criterion(solved.neg2loglik, solved.k, len(self._broods.table.units)) if solved.converged else None
            remark = "" if solved.converged else "It did not converge."
            rows.append(
                {
                    "formula": str(formula),
                    "k": solved.k,
                    "neg2loglik": solved.neg2loglik,
                    "aicc": aicc,
                    "remark": remark,
                }
            )
        return _ranked(rows)

    def work(self, done: Rounds) -> dict[str, Any]:
        broods, table, found = self._broods, self.tables[0], dict[str, Any]()
        structure, at = self.chosen["residuals"], 0
        if structure == "best":
            found["structures"] = self._structures()
            structure = found["structures"][0]["residuals"]
        if len(self._formulas) > 1:
            found["models"] = self._models(structure)
            at = self.formulas.index(found["models"][0]["formula"])
        design, is_reml = self._designs[at], self.chosen["method"] == "reml" and broods.link == "identity"
        solved, n = self._solve(design, structure, is_reml, with_errors=True), len(broods.table.units)
        self.warnings += [NOT_CONVERGED] * (not solved.converged)
        self.warnings += design.blocks[0].warnings
        components = self._components(solved)
        values, directions = np.linalg.eigh(solved.covariance)
        fitted = Fitted(
            broods,
            design,
            solved.beta,
            directions * np.sqrt(values.clip(0)),
            np.zeros((design.size, 0)),
            _offset(broods, components),
        )
        return found | {
            "reported": str(self._formulas[at]), "method": "REML" if is_reml else "ML", "residuals": structure,
            "surveyed": table.years if table.find("year") else [],
            "k": solved.k, "n": n, "neg2loglik": solved.neg2loglik, "aic": criterion(solved.neg2loglik, solved.k),
            "aicc": criterion(solved.neg2loglik, solved.k, n), "converged": solved.converged,
            "coefficients": _coefficients(design, solved), "estimates": _estimates(design, solved, fitted.offset),
            "derived": components + self._year_effects(solved) + summarise(table, broods.response),
            "anova": analysis_of_variance(table, broods.response),
            "effects": [effect.as_dict() for effect in fitted.effects()], "covariance_roots": fitted.roots().as_dict(),
        }  # fmt: skip

    def _components(self, solved: Solved) -> list[Row]:
        rows = []
        for (name, year), (value, se) in solved.components.items():
            labels = {"component": name} | ({"year": year} if year is not None else {})
            if name == "rho" and name not in self._broods.random:
                rows.append(named("correlation", {}, _correlation(value, se)))
            elif value < 1e-9:
                self.warnings.append(f"The variance among levels of {name} is estimated at zero.")
                rows.append(named("variance", labels, numbers(0, flag=BOUNDARY)))
            else:
                rows.append(named("variance", labels, positive(value, se) if se else numbers(value, flag=CONFOUNDED)))
        if any(row.get("flag") == CONFOUNDED for row in rows):
            self.warnings.append("The data cannot tell the variance components apart. Leave one out.")
        return rows

    def _year_effects(self, solved: Solved) -> list[Row]:
        title = self._broods.table.find("year")
        if title not in solved.effects:
            return []
        years = words_of(np.unique(numbers_in(self._broods.table, "year")))
        return [
            named("year_effect", {"year": y}, numbers(value))
            for y, value in zip(years, solved.effects[title], strict=True)
        ]


def _ranked(rows: list[Row]) -> list[Row]:
    rows.sort(key=lambda row: (row["aicc"] is None, round(row["aicc"] or 0, 5)))
    if rows[0]["aicc"] is None:
        raise ModelError("None of the models could be fitted and ranked. There may be too few rows.")
    deltas = [None if row["aicc"] is None else row["aicc"] - rows[0]["aicc"] for row in rows]
    total = sum(np.exp(-delta / 2) for delta in deltas if delta is not None)
    return [
        {key: value for key, value in row.items() if key != "remark"}
        | {
            "delta": delta,
            "weight": None if delta is None else float(np.exp(-delta / 2) / total),
            "remark": row["remark"],
        }
        for row, delta in zip(rows, deltas, strict=True)
    ]


def _correlation(value: float, se: float | None) -> Row:
    if not se or abs(value) >= MOST_CORRELATION - 1e-6:
        return numbers(value, flag=BOUNDARY)
    half = quantile(None) * se / (1 - value**2)
    return numbers(value, se, np.tanh(np.arctanh(value) + np.array([-half, half])))


def _offset(broods: Broods, derived: Sequence[Row]) -> float:
    """On the log scale, the mean over the random effects lies above their centre."""
    return sum(row["estimate"] for row in derived if row["quantity"] == "variance") / 2 if broods.link == "log" else 0.0


def _combination(row: Floats, solved: Solved) -> Row:
    return symmetric(float(row @ solved.beta), float(np.sqrt(row @ solved.covariance @ row)), solved.df(row))


def _coefficients(design: Design, solved: Solved) -> list[Row]:
    (block,) = design.blocks
    return [
        {"parameter": block.statement.parameter, "term": name}
        | (numbers(row @ solved.beta, flag=CONFOUNDED) if name in block.entangled else _combination(row, solved))
        for name, row in zip(block.names, block.basis, strict=True)
    ]


def _estimates(design: Design, solved: Solved, offset: float) -> list[Row]:
    ((name, listing),) = design.listings.items()
    link, rows = LINKS[design.cells[name].link], []
    for labels, row in zip(listing.labels, listing.matrix, strict=True):
        found = _combination(row, solved)
        value, lower, upper = (link.invert(found[key] + offset) for key in ("estimate", "lower", "upper"))
        is_lost = link is LINKS["log"] and found["se"] > 10
        rows.append(
            {"parameter": name}
            | labels
            | (
                numbers(value, flag=BOUNDARY)
                if is_lost
                else numbers(value, found["se"] * link.slope(value), (lower, upper))
            )
        )
    return rows


def restore(result: Mapping[str, Any], table: DataTable) -> Fitted:
    formulas: list[BroodFormula] = read_formulas(table, result["formulas"])
    broods = Broods(table, formulas, read_settings(Reproduction.settings, result["settings"]))
    design = broods.design(formulas[result["formulas"].index(result["reported"])])
    return replace(Fitted.of(broods, design, result), offset=_offset(broods, result["derived"]))
