"""A request for a fit, checked against its data: the family, what governs each parameter, and the settings."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from analysis.engine.arrays import Floats
from analysis.engine.data import Data
from analysis.engine.design.cells import Cells, Variable
from analysis.engine.design.constraints import Piece, pieces_of
from analysis.engine.design.links import LINKS
from analysis.engine.design.missing_covariates import find_blanks
from analysis.engine.design.model_design import Design
from analysis.engine.errors import ModelError, suggest
from analysis.engine.families import FAMILIES
from analysis.engine.families.base import Family, Request
from analysis.engine.formulas.parser import parse
from analysis.engine.formulas.statements import Statement, no_target, read_statements
from analysis.engine.settings import COMMON_SETTINGS, Terms, read_settings


@dataclass(frozen=True)
class Specification:
    family: Family
    statements: dict[str, list[Statement]]
    settings: dict[str, Any]
    warnings: list[str]

    @property
    def cells(self) -> dict[str, Cells]:
        """With the term `parameter`, which tells apart the parameters that share a formula."""
        names = list(self.family.cells)

        def term(name: str) -> Variable:
            return Variable(np.full((1, 1, 1), float(names.index(name))), "which parameter", names, is_hidden=True)

        return {
            name: replace(
                cells, variables={**cells.variables, "parameter": cells.variables.get("parameter") or term(name)}
            )
            for name, cells in self.family.cells.items()
        }

    @property
    def pieces(self) -> dict[str, list[Piece]]:
        return {name: pieces_of(name, self.statements) for name in self.family.cells}

    def design(self) -> Design:
        return Design(self.cells, self.pieces, self.terms_of("by"))

    def terms_of(self, setting: str) -> dict[str, list[str]]:
        return _resolve_terms(setting, self.settings[setting], self.family.cells)

    def lines(self) -> list[str]:
        rules = self.family.request.rules
        return [
            line
            for name in self.family.parameters
            for line in ([f"{name} = {rules[name]}"] if name in rules else map(str, self.statements.get(name, ())))
        ]


def find_family(model: str) -> type[Family]:
    if model not in FAMILIES:
        raise ModelError(
            f"There is no model '{model}'.{suggest(model, FAMILIES)} The models are {', '.join(FAMILIES)}."
        )
    return FAMILIES[model]


def specify(
    model: str, data: Data, formulas: Sequence[str] = (), settings: Mapping[str, object] | None = None
) -> Specification:
    family_type = find_family(model)
    if not isinstance(data, family_type.data_type):
        suited = next((name for name, family in FAMILIES.items() if isinstance(data, family.data_type)), "reproduction")
        raise ModelError(f"The {model} model needs {family_type.data_words}. These data suit the {suited} model.")
    chosen = read_settings({**COMMON_SETTINGS, **family_type.settings}, settings or {})
    statements = read_statements(formulas)
    rules = [s for s in statements if s.target and s.target == family_type.rules.get(s.parameter) and not s.condition]
    statements = [statement for statement in statements if statement not in rules]
    terms = {name for s in statements for formula in (s.formula, s.condition) if formula for name in formula.names}
    request = Request(
        chosen,
        frozenset(name for s in statements for name in (s.parameter, s.target) if name),
        {rule.parameter: str(rule.target) for rule in rules},
        frozenset(name.casefold() for name in (*terms, *(name for _, name in chosen["by"]))),
    )
    family = family_type(data, request)
    specification = Specification(family, _arrange(family, statements), chosen, family.warnings)
    by, complete = specification.terms_of("by"), specification.terms_of("complete")
    also = {name: by[name] + complete[name] for name in by}
    blanks = find_blanks(specification.cells, specification.pieces, also, refuse=chosen["missing"] == "error")
    if not any(marked.any() for marked in blanks.values()):
        return specification
    try:
        family, lost = family.without(blanks)
    except ModelError:
        raise ModelError("Too little is left once the data with blank covariates are dropped.") from None
    warnings = [*specification.warnings, f"Because a covariate is blank, {lost}.", *family.warnings]
    return Specification(family, specification.statements, chosen, list(dict.fromkeys(warnings)))


def _arrange(family: Family, statements: Sequence[Statement]) -> dict[str, list[Statement]]:
    """Each parameter's statements: those with a condition, then the one for all its other cells."""
    arranged: dict[str, list[Statement]] = {name: [] for name in family.cells}
    for statement in statements:
        own = arranged[_parameter(family, statement.parameter)]
        if any(other.subject == statement.subject for other in own):
            raise ModelError(f"{statement.subject} has two formulas. Give it one.", statement.parameter)
        own.append(statement)
    for statement in statements:
        if statement.target:
            _check_target(family, statement, arranged)
        elif statement.value is not None:
            _check_value(family, statement)
    for name, own in arranged.items():
        own.sort(key=lambda statement: statement.condition is None)
        if not own or own[-1].condition:
            own.append(Statement(name, formula=parse("1")))
    return arranged


def _check_target(family: Family, statement: Statement, arranged: Mapping[str, Sequence[Statement]]) -> None:
    name, target = statement.parameter, str(statement.target)
    if target not in family.parameters:
        raise no_target(str(statement), name)
    if any(other.target for other in arranged[_parameter(family, target)]):
        raise ModelError(f"In '{statement}', {target} must have a formula of its own or be constant.", name)
    links = {family.cells[name].link, family.cells[target].link}
    if len(links) > 1 or (statement.sign < 0 and links != {"logit"}) or {name, target} & set(family.unlisted):
        raise ModelError(f"In '{statement}', {name} and {target} are not the same kind of quantity.", name)


def _check_value(family: Family, statement: Statement) -> None:
    name = statement.parameter
    highest = 0 if name in family.unlisted else min(LINKS[family.cells[name].link].highest, 1000)
    if not 0 <= (statement.value or 0) <= highest:
        allowed = f"from 0 to {highest:g}" if highest else "of 0"
        raise ModelError(f"In '{statement}', {name} can only be fixed at a value {allowed}.", name)


def _parameter(family: Family, name: str) -> str:
    if name in family.absent:
        raise ModelError(f"There is no {name} to model: {family.absent[name]}.")
    if name not in family.cells:
        raise ModelError(
            f"The {family.name} model has no parameter '{name}'.{suggest(name, family.cells)} "
            f"It has {', '.join(family.cells)}."
        )
    return name


def _resolve_terms(setting: str, terms: Terms, cells: Mapping[str, Cells]) -> dict[str, list[str]]:
    """A term with no parameter goes to each that can use it. One for an absent parameter is passed over."""
    resolved: dict[str, list[str]] = {name: [] for name in cells}
    for parameter, typed in terms:
        meant, refusals = [name for name in cells if parameter in ("", name)], []
        for name in meant:
            try:
                resolved[name].append(cells[name].resolve(typed))
            except ModelError as error:
                refusals.append(error)
        if meant and len(refusals) == len(meant):
            raise ModelError(f"In the setting {setting}: {refusals[0]}")
    return resolved


def offered_terms(model: str, data: Data) -> dict[str, dict[str, str]]:
    """For each parameter, the terms that vary in these data, with what each means."""
    family = specify(model, data).family
    return {
        parameter: {
            name: variable.about
            for name, variable in cells.variables.items()
            if name not in cells.refused and "`" not in name and _varies(cells.column(name))
        }
        for parameter, cells in family.cells.items()
    }


def _varies(column: Floats) -> bool:
    known = column[~np.isnan(column)]
    return bool(len(known) and np.ptp(known))
