"""Fitting a set: a round for each stage, then one for the estimates of the models that carry the weight."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property

import numpy as np

from analysis.engine.fitting.pipeline import Solution, Stage
from analysis.engine.fitting.specification import find_family, specify
from analysis.engine.formulas.statements import read_statements

from ..data import Data, surveyed_years
from ..errors import ModelError, some_of, suggest
from ..families.groups import is_grouping
from ..jobs import Item, Job, Rounds
from ..results import WEAK_DATA, Row, SetResult
from .averaging import average, condensed, left_out
from .candidates import Candidates, Choices, essence, terms_in
from .comparing import Comparer, remark_on_uninformative_parameters, usual_tests
from .definition import Definition
from .ranking import criterion_name, rank, read_criterion, stage_tables, with_other_count

AVERAGED_WEIGHT, MOST_AVERAGED = 0.999, 150
THOROUGH_WEIGHT = 0.1
"""A model with less weight moves an average too little to be worth profiles of its derived quantities."""


class ModelSet(Job[SetResult]):
    """`settings` add to the definition's own. `use` maps the set's covariates to the data's."""

    batch_size = 8

    def __init__(
        self,
        definition: Definition,
        data: Data,
        settings: Mapping[str, object] | None = None,
        use: Mapping[str, str] | None = None,
        seed: int = 0,
    ) -> None:
        self.definition, self.data, self._seed = definition, data, seed
        given = definition.settings | {name: str(value) for name, value in (settings or {}).items()}
        self.criterion = read_criterion(given.pop("criterion", definition.criterion))
        self._given, use = given, dict(use or {})
        for name in (name for name in use if name not in definition.covariates):
            known = ", ".join(definition.covariates) or "none"
            raise ModelError(f"The set has no covariate {name}.{suggest(name, definition.covariates)} It has {known}.")
        family = specify(definition.model, data, (), given).family
        self.c_hat = family.request.settings["c_hat"]
        have = {
            name.casefold() for cells in family.cells.values() for name in cells.variables if name not in cells.refused
        }
        for name in (name for name in use.values() if name.casefold() not in have):
            raise ModelError(
                f"The data have no covariate {name} that this model can use.{suggest(name, data.covariates)}"
            )
        self.lacking = {n: about for n, about in definition.covariates.items() if use.get(n, n).casefold() not in have}
        self._candidates = Candidates(definition, use, list(self.lacking))

    def _probes(self) -> list[tuple[str, list[str]]]:
        start = self._candidates.start()
        stages = self.definition.stages
        return [
            (stage.name, lines) for stage in stages for _, lines in self._candidates.of(stage, start, is_probe=True)
        ]

    @cached_property
    def settings(self) -> dict[str, str]:
        """Those of every model. They make all the models fit the same data, or none could be ranked against another."""
        settings = dict(self._given)
        is_grouped = find_family(self.definition.model).counts_unseen
        if settings.get("missing") == "drop" or is_grouped:
            terms = [term for _, lines in self._probes() for term in terms_in(read_statements(lines))]
            own = {name.casefold(): covariate for name, covariate in self.data.covariates.items()}
            terms = [(p, name) for p, name in terms if name.casefold().removesuffix("_at_marking") in own]
            if settings.get("missing") == "drop":
                settings |= _extended(settings, "complete", [f"{p}:{name}" for p, name in terms])
            if is_grouped:
                settings |= _extended(
                    settings, "by", [n for _, n in terms if n.casefold() in own and is_grouping(own[n.casefold()])]
                )
        return settings

    def check(self) -> None:
        """Refuse, before any fit, a misspelt or blank term in any alternative."""
        self._candidates.check_references()
        seen: set[str] = set()
        for stage, lines in self._probes():
            if not seen.issuperset(lines):
                seen.update(lines)
                try:
                    specify(self.definition.model, self.data, lines, self.settings)
                except ModelError as error:
                    raise ModelError(f"{stage}: {error}") from None

    def next_round(self, done: Rounds) -> list[Item]:
        if done and "stage" not in done[-1][0]:
            return []
        choices, table = (
            self._candidates.start(),
            [m.as_dict() for m in rank(done[-1], self.criterion, self.c_hat)] if done else [],
        )
        members = {member["number"]: member for own in done for member in own}
        if table and table[0]["score"] is None:
            return []
        if table:
            choices = members[table[0]["number"]]["choices"]
        stages = self.definition.stages
        for at in range(done[-1][0]["stage"] + 1 if done else 0, len(stages)):
            models = self._candidates.of(stages[at], choices)
            # A stage with nothing to choose between is passed over, but the set ends on a fit of its last word.
            is_last = at == len(stages) - 1
            if len(models) > 1 or (is_last and not (table and essence(models[0][1]) == essence(table[0]["formulas"]))):
                return [self._item(len(members) + n, at, *model) for n, model in enumerate(models, 1)]
            choices = models[0][0]
        return self._details(table, members)

    def _item(self, number: int, stage: int, choices: Choices, formulas: list[str]) -> Item:
        name = self.definition.stages[stage].name
        return {"number": number, "stage": stage, "stage_name": name, "choices": choices, "formulas": formulas}

    def _details(self, table: list[Row], members: Mapping[int, Item]) -> list[Item]:
        """The weighty models again, each listing its estimates by every term that any of them has."""
        chosen, weight = [], 0.0
        for row in table[:MOST_AVERAGED]:
            if row["weight"] is not None and weight < AVERAGED_WEIGHT:
                chosen.append(row)
                weight += row["weight"]
        terms = [term for row in chosen for term in terms_in(read_statements(row["formulas"]))]
        terms = [(parameter, name) for parameter, name in terms if name != "parameter" or name in self.data.covariates]
        if self.definition.model == "pradel":
            # Lambda is derived for the groups of phi and of whichever third parameter a model has.
            terms += [("phi", name) for parameter, name in terms if parameter != "p"]
        by = _extended(self.settings, "by", [f"{parameter}:{name}" for parameter, name in terms])
        items = []
        for row in chosen:
            member = members[row["number"]]
            item = {"number": row["number"], "formulas": row["formulas"], "by": by}
            item |= {"z": member["z"], "optima": member.get("optima", [])}
            items.append(item | {"is_thorough": row is chosen[0] or row["weight"] >= THOROUGH_WEIGHT})
        return items

    def do(self, item: Item, tick: Callable[[], None]) -> Item:
        try:
            specification = specify(
                self.definition.model, self.data, item["formulas"], self.settings | item.get("by", {})
            )
            start = np.array(item["z"]) if "z" in item else None
            optima = [np.array(z) for z in item.get("optima", [])]
            solution = Solution(specification, self._seed, Stage(lambda *_: tick()), start, optima)
            return self._summary(item, solution) if start is None else self._detail(item, solution)
        except ModelError as error:
            return self.failed(item, str(error))

    def _summary(self, item: Item, solution: Solution) -> Item:
        remarks = [w for w in solution.warnings if w not in solution.specification.warnings]
        if (lost := solution.design.size - solution.structure.rank) > 0:
            remarks.append(
                f"{lost} of its parameters cannot be estimated, and k leaves {'them' if lost > 1 else 'it'} out."
            )
        if solution.curvature.flat.shape[1] > lost:
            remarks.append("Some estimates are at a boundary.")
        return item | {
            "formulas": solution.specification.lines(),
            "k": solution.k,
            "k_mark": solution.k_mark,
            "n": solution.n,
            "z": solution.z.tolist(),
            "optima": [z.tolist() for z in solution.optima],
            "neg2loglik": solution.neg2loglik,
            "converged": solution.curvature.converged,
            "remarks": remarks,
        }

    def _detail(self, item: Item, solution: Solution) -> Item:
        result, derived = solution.infer(item.get("is_thorough", True))
        links = {name: cells.link for name, cells in solution.design.cells.items()}
        scales = [
            "logit" if row["parameter"] in solution.family.unlisted else links.get(row["parameter"], "logit")
            for row in result.estimates
        ]
        scales += ["count" if each.bounds else each.scale for each, _ in derived if not each.is_parameter]
        rows = condensed(result.estimates + result.derived, scales, has_profiles=bool(solution.limit_points))
        cautions = list(solution.cautions)
        if item.get("is_thorough"):
            weak = [words for words in result.warnings if words.startswith(WEAK_DATA)]
            cautions += [f"In model {item['number']}: {words}" for words in weak]
        return {"number": item["number"], "rows": rows, "cautions": cautions}

    def failed(self, item: Item, why: str) -> Item:
        if "stage" not in item:
            return {
                "number": item["number"],
                "rows": [],
                "cautions": [f"Model {item['number']} is not in the averages. {why}"],
            }
        return item | {"k": None, "neg2loglik": None, "converged": False, "remarks": [f"It failed. {why}"]}

    def progress(self, round_number: int, share: float) -> tuple[float, str]:
        return min((round_number + share) / (len(self.definition.stages) + 1), 0.99), "Fitting the models"

    def finish(self, done: Rounds) -> SetResult:
        ranked = stage_tables(done, self.criterion, self.c_hat)
        stages = [stage.as_dict() for stage in ranked]
        specification = specify(self.definition.model, self.data, (), self.settings)
        table, details = stages[-1]["models"], done[-1] if "stage" not in done[-1][0] else []
        weights = {row["number"]: row["weight"] for row in table}
        details = sorted(details, key=lambda detail: (-weights[detail["number"]], detail["number"]))
        averaged = average(details, [weights[detail["number"]] for detail in details])
        comparer = Comparer(self.definition.model, self.data, self.settings)
        remark_on_uninformative_parameters(comparer, ranked[-1].models)
        warnings = [*specification.warnings, *self._warnings(stages)]
        if lost := left_out(details, averaged):
            warnings.append(
                f"There is no average of {some_of(lost)}, which the models do not list alike. Open one for its own."
            )
        warnings += [words for detail in details for words in detail["cautions"]]
        warnings += [
            f"In the best model: {words}"
            for words in table[0]["remarks"]
            if details and words.startswith(("In ", "The lik"))
        ]
        return SetResult.from_dict(
            {
                "model": self.definition.model,
                "name": self.definition.name,
                "criterion": criterion_name(self.criterion, self.c_hat),
                "other_criterion": criterion_name(with_other_count(self.criterion), self.c_hat),
                "n": next((member["n"] for own in done for member in own if "n" in member), None),
                "settings": self.settings,
                "surveyed": surveyed_years(specification.family.data),
                "converged": bool(averaged),
                "lacking": self.lacking,
                "stages": stages,
                "tests": [test.as_dict() for test in usual_tests(comparer, ranked[-1].models)] if details else [],
                "averaged_models": [detail["number"] for detail in details if detail["rows"]],
                "estimates": [row for row in averaged if "parameter" in row],
                "derived": [row for row in averaged if "quantity" in row],
                "warnings": list(dict.fromkeys(warnings)),
            }
        )

    def _warnings(self, stages: list[Row]) -> list[str]:
        warnings = []
        if self.lacking:
            warnings.append(
                f"The data lack these covariates, so the models with them were left out: {', '.join(self.lacking)}."
            )
        fitted = {stage["name"] for stage in stages if len(stage["models"]) > 1}
        passed = [stage.name for stage in self.definition.stages if stage.size > 1 and stage.name not in fitted]
        if passed and stages[-1]["models"][0]["score"] is not None:
            warnings.append(f"These stages had no alternatives left to compare: {some_of(passed, most=12)}.")
        if lost := [str(row["number"]) for stage in stages for row in stage["models"] if row["score"] is None]:
            warnings.append(
                "These models could not be ranked, and the run's table says why: "
                f"{some_of(sorted(lost, key=int), most=12)}."
            )
        if stages[-1]["models"][0]["score"] is None:
            warnings.append(
                f"No model of '{stages[-1]['name']}' could be ranked, so the set ends there with no estimates."
            )
        return warnings


def _extended(settings: Mapping[str, str], name: str, terms: Sequence[str]) -> dict[str, str]:
    listed = ",".join(dict.fromkeys([*filter(None, [settings.get(name)]), *terms]))
    return {name: listed} if listed else {}
