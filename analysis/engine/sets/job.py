"""Fitting a set of models, as a job.

Each stage is one round, whose items are its models. The winner's choices are carried into the next stage. A last round
computes the estimates of the models that carry the weight, for averaging. Only the items of a stage have a "stage" key.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property

import numpy as np

from analysis.engine.data import Data, surveyed_years
from analysis.engine.errors import ModelError, some_of, suggest
from analysis.engine.families.base import Family
from analysis.engine.families.groups import is_grouping
from analysis.engine.families.pradel import Pradel
from analysis.engine.fitting.pipeline import ProgressReporter, Solution
from analysis.engine.fitting.specification import find_family, specify
from analysis.engine.formulas.statements import read_statements
from analysis.engine.jobs import Item, Job, Rounds
from analysis.engine.results import RankedModel, RankedStage, SetResult

from . import members
from .averaging import average, names_left_out
from .candidates import Candidate, Candidates, canonical_form, terms_in
from .comparing import Comparer, remark_on_uninformative_parameters, usual_tests
from .definition import Definition
from .ranking import criterion_name, rank, read_criterion, stage_tables, with_other_k

AVERAGED_WEIGHT = 0.999
"""The best models are averaged, until they hold this much of the weight."""
MOST_AVERAGED = 150
THOROUGH_WEIGHT = 0.1
"""A model with less weight moves an average too little to be worth profiles of its derived quantities."""
REPEATED_REMARKS = ("In ", "The lik")
"""How the best model's remarks start that the set repeats as warnings: those on its terms and on its optima."""


class ModelSet(Job[SetResult]):
    """A set of models on one data set.

    `settings` add to the definition's own. `use` gives the data's names for the set's covariates.
    """

    batch_size = 8

    def __init__(
        self,
        definition: Definition,
        data: Data,
        settings: Mapping[str, object] | None = None,
        use: Mapping[str, str] | None = None,
        seed: int = 0,
    ) -> None:
        self.definition = definition
        self.data = data
        self._seed = seed
        self._chosen_settings = definition.settings | {name: str(value) for name, value in (settings or {}).items()}
        self.criterion = read_criterion(self._chosen_settings.pop("criterion", definition.criterion))

        use = dict(use or {})
        for name in use:
            if name not in definition.covariates:
                known = ", ".join(definition.covariates) or "none"
                hint = suggest(name, definition.covariates)
                raise ModelError(f"The set has no covariate {name}.{hint} It has {known}.")
        family = specify(definition.model, data, (), self._chosen_settings).family
        self.c_hat = family.request.settings["c_hat"]
        self.lacking = self._lacking_covariates(family, use)
        """The covariates that the set names and the data lack, each with its meaning."""
        self._candidates = Candidates(definition, use, list(self.lacking))

    def _lacking_covariates(self, family: Family, use: Mapping[str, str]) -> dict[str, str]:
        usable = set()
        for cells in family.cells.values():
            usable |= {name.casefold() for name in cells.variables if name not in cells.refused}
        for name in use.values():
            if name.casefold() not in usable:
                hint = suggest(name, self.data.covariates)
                raise ModelError(f"The data have no covariate {name} that this model can use.{hint}")
        covariates = self.definition.covariates
        return {name: covariates[name] for name in covariates if use.get(name, name).casefold() not in usable}

    @cached_property
    def settings(self) -> dict[str, str]:
        """The settings of every model. They make all the models fit the same data, or none could be ranked."""
        settings = dict(self._chosen_settings)
        drops_blanks = settings.get("missing") == "drop"
        depends_on_groups = find_family(self.definition.model).counts_unseen
        if not drops_blanks and not depends_on_groups:
            return settings

        covariates = {name.casefold(): covariate for name, covariate in self.data.covariates.items()}
        must_be_complete = []
        groups = []
        for _, formulas in self._candidates.every_alternative():
            for parameter, name in terms_in(read_statements(formulas)):
                folded = name.casefold()
                if folded.removesuffix("_at_marking") not in covariates:
                    continue
                must_be_complete.append(f"{parameter}:{name}")
                if depends_on_groups and folded in covariates and is_grouping(covariates[folded]):
                    groups.append(name)
        if drops_blanks:
            settings |= _with_terms(settings, "complete", must_be_complete)
        if depends_on_groups:
            settings |= _with_terms(settings, "by", groups)
        return settings

    def check(self) -> None:
        """Raise ModelError, before any fit, for a misspelt or blank term in any alternative."""
        self._candidates.check_references()
        checked: set[str] = set()
        for stage_name, formulas in self._candidates.every_alternative():
            if checked.issuperset(formulas):
                continue
            checked.update(formulas)
            try:
                specify(self.definition.model, self.data, formulas, self.settings)
            except ModelError as error:
                raise ModelError(f"{stage_name}: {error}") from None

    def next_round(self, done: Rounds) -> list[Item]:
        fitted = {member["number"]: member for results in done for member in results}
        table: list[RankedModel] = []
        choices = self._candidates.first_choices()
        next_stage = 0
        if done:
            if not _is_of_stage(done[-1][0]):
                return []
            table = rank(done[-1], self.criterion, self.c_hat)
            if table[0].score is None:
                return []
            choices = fitted[table[0].number]["choices"]
            next_stage = done[-1][0]["stage"] + 1

        stages = self.definition.stages
        for stage in range(next_stage, len(stages)):
            candidates = self._candidates.of_stage(stages[stage], choices)
            # A stage with nothing to choose between is passed over, but the set must end on a fit of its last model.
            is_last = stage == len(stages) - 1
            if len(candidates) > 1 or (is_last and not _is_winner(candidates[0], table)):
                return self._stage_items(stage, candidates, first_number=len(fitted) + 1)
            choices = candidates[0].choices
        return self._averaging_items(table, fitted)

    def _stage_items(self, stage: int, candidates: Sequence[Candidate], first_number: int) -> list[Item]:
        name = self.definition.stages[stage].name
        return [
            {"number": number, "stage": stage, "stage_name": name, "choices": choices, "formulas": formulas}
            for number, (choices, formulas) in enumerate(candidates, first_number)
        ]

    def _averaging_items(self, table: Sequence[RankedModel], fitted: Mapping[int, Item]) -> list[Item]:
        """Return an item for each model that is to be averaged, which starts from the optimum already found."""
        models = []
        total_weight = 0.0
        for model in table[:MOST_AVERAGED]:
            if model.weight is not None and total_weight < AVERAGED_WEIGHT:
                models.append(model)
                total_weight += model.weight

        by = _with_terms(self.settings, "by", self._terms_of_any(models))
        items = []
        for model in models:
            member = fitted[model.number]
            item = {
                "number": model.number,
                "formulas": model.formulas,
                "by": by,
                "z": member["z"],
                "optima": member.get("optima", []),
                "is_thorough": model is models[0] or (model.weight or 0) >= THOROUGH_WEIGHT,
            }
            items.append(item)
        return items

    def _terms_of_any(self, models: Sequence[RankedModel]) -> list[str]:
        """Return every term that any of the models has. Each lists its estimates by all of these, so they line up."""
        terms = []
        for model in models:
            for parameter, name in terms_in(read_statements(model.formulas)):
                # The built-in term `parameter` does not vary within one parameter.
                if name != "parameter" or name in self.data.covariates:
                    terms.append((parameter, name))
        if issubclass(find_family(self.definition.model), Pradel):
            # Lambda is derived for the groups of phi and of whichever third parameter a model has.
            terms += [("phi", name) for parameter, name in terms if parameter != "p"]
        return [f"{parameter}:{name}" for parameter, name in terms]

    def do(self, item: Item, tick: Callable[[], None]) -> Item:
        stage = ProgressReporter(lambda share, message: tick())
        settings = self.settings | item.get("by", {})
        try:
            specification = specify(self.definition.model, self.data, item["formulas"], settings)
            if _is_of_stage(item):
                return item | members.summarize(Solution(specification, self._seed, stage))
            optima = [np.array(z) for z in item.get("optima", [])]
            return members.detail(Solution(specification, self._seed, stage, np.array(item["z"]), optima), item)
        except ModelError as error:
            return self.failed(item, str(error))

    def failed(self, item: Item, why: str) -> Item:
        if _is_of_stage(item):
            return item | {"k": None, "neg2loglik": None, "converged": False, "remarks": [f"It failed. {why}"]}
        number = item["number"]
        return {"number": number, "rows": [], "cautions": [f"Model {number} is not in the averages. {why}"]}

    def progress(self, round_number: int, share: float) -> tuple[float, str]:
        rounds = len(self.definition.stages) + 1
        return min((round_number + share) / rounds, 0.99), "Fitting the models"

    def finish(self, done: Rounds) -> SetResult:
        stages = stage_tables(done, self.criterion, self.c_hat)
        table = stages[-1].models
        weights = {model.number: model.weight or 0.0 for model in table}
        # There is no round for averaging if no model of the last stage could be ranked.
        details = [] if _is_of_stage(done[-1][0]) else list(done[-1])
        details.sort(key=lambda detail: (-weights[detail["number"]], detail["number"]))
        estimates = [members.estimates_in(detail) for detail in details]
        averages = average(estimates, [weights[detail["number"]] for detail in details])

        comparer = Comparer(self.definition.model, self.data, self.settings)
        remark_on_uninformative_parameters(comparer, table)
        specification = specify(self.definition.model, self.data, (), self.settings)
        warnings = specification.warnings + self._ranking_warnings(stages)
        if details:
            warnings += _averaging_warnings(details, names_left_out(estimates[0], averages), table[0])
        sample_sizes = [member["n"] for results in done for member in results if "n" in member]
        return SetResult(
            model=self.definition.model,
            name=self.definition.name,
            criterion=criterion_name(self.criterion, self.c_hat),
            other_criterion=criterion_name(with_other_k(self.criterion), self.c_hat),
            n=sample_sizes[0] if sample_sizes else None,
            settings=self.settings,
            surveyed=surveyed_years(specification.family.data),
            converged=bool(averages),
            lacking=self.lacking,
            stages=stages,
            tests=usual_tests(comparer, table) if details else [],
            averaged_models=[detail["number"] for detail in details if detail["rows"]],
            estimates=[estimate for estimate in averages if not estimate.is_derived],
            derived=[estimate for estimate in averages if estimate.is_derived],
            warnings=list(dict.fromkeys(warnings)),
        )

    def _ranking_warnings(self, stages: Sequence[RankedStage]) -> list[str]:
        """Warn of the models and stages that were left out or could not be ranked."""
        warnings = []
        if self.lacking:
            warnings.append(
                f"The data lack these covariates, so the models with them were left out: {', '.join(self.lacking)}."
            )
        has_winner = stages[-1].models[0].score is not None
        compared = {stage.name for stage in stages if len(stage.models) > 1}
        skipped = [stage.name for stage in self.definition.stages if stage.size > 1 and stage.name not in compared]
        if skipped and has_winner:
            warnings.append(f"These stages had no alternatives left to compare: {some_of(skipped, most=12)}.")
        unranked = sorted(model.number for stage in stages for model in stage.models if model.score is None)
        if unranked:
            numbers = some_of(map(str, unranked), most=12)
            warnings.append(f"These models could not be ranked, and the run's table says why: {numbers}.")
        if not has_winner:
            warnings.append(
                f"No model of '{stages[-1].name}' could be ranked, so the set ends there with no estimates."
            )
        return warnings


def _averaging_warnings(details: Sequence[Item], left_out: Sequence[str], best: RankedModel) -> list[str]:
    warnings = []
    if left_out:
        warnings.append(
            f"There is no average of {some_of(left_out)}, which the models do not list alike. Open one for its own."
        )
    for detail in details:
        warnings += detail["cautions"]
    warnings += [f"In the best model: {remark}" for remark in best.remarks if remark.startswith(REPEATED_REMARKS)]
    return warnings


def _is_of_stage(item: Item) -> bool:
    """Return whether an item or its result belongs to a stage, and not to the round for averaging."""
    return "stage" in item


def _is_winner(candidate: Candidate, table: Sequence[RankedModel]) -> bool:
    return bool(table) and canonical_form(candidate.formulas) == canonical_form(table[0].formulas)


def _with_terms(settings: Mapping[str, str], name: str, terms: Sequence[str]) -> dict[str, str]:
    """Return one setting that lists terms, with these added to it. The mapping is empty if there are none at all."""
    existing = [settings[name]] if settings.get(name) else []
    listed = ",".join(dict.fromkeys([*existing, *terms]))
    return {name: listed} if listed else {}
