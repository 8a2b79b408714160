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
from analysis.engine.families.base import Family, ModelRequest
from analysis.engine.formulas.parser import parse
from analysis.engine.formulas.statements import Statement, no_target, read_statements
from analysis.engine.settings import COMMON_SETTINGS, Terms, read_settings

HIGHEST_FIXED_VALUE = 1000
"""The most at which a parameter with no upper bound, such as recruitment, can be fixed."""


@dataclass(frozen=True)
class Specification:
    """A model that is ready to be fitted. `statements` holds each parameter's formulas, fixed values and ties."""

    family: Family
    statements: dict[str, list[Statement]]
    settings: dict[str, Any]
    warnings: list[str]

    @property
    def cells(self) -> dict[str, Cells]:
        """The family's cells with the term `parameter` added, which tells apart parameters that share a formula."""
        parameters = list(self.family.cells)
        extended = {}
        for position, (parameter, cells) in enumerate(self.family.cells.items()):
            variables = dict(cells.variables)
            # A covariate of the data may have that name already.
            if "parameter" not in variables:
                level = np.full((1, 1, 1), float(position))
                variables["parameter"] = Variable(level, "which parameter", parameters, is_hidden=True)
            extended[parameter] = replace(cells, variables=variables)
        return extended

    @property
    def pieces(self) -> dict[str, list[Piece]]:
        return {parameter: pieces_of(parameter, self.statements) for parameter in self.family.cells}

    def design(self) -> Design:
        """Build the design matrices."""
        return Design(self.cells, self.pieces, self.terms_of("by"))

    def terms_of(self, setting: str) -> dict[str, list[str]]:
        """Return the variables that a setting such as `by` names, for each parameter."""
        return _resolve_terms(setting, self.settings[setting], self.family.cells)

    def lines(self) -> list[str]:
        """Return the whole model as formulas, including the constant ones that the user left out."""
        rules = self.family.request.rules
        lines = []
        for parameter in self.family.parameters:
            if parameter in rules:
                lines.append(f"{parameter} = {rules[parameter]}")
            else:
                lines += [str(statement) for statement in self.statements.get(parameter, ())]
        return lines


def find_family(model: str) -> type[Family]:
    """Return the family with this name. Raises ModelError if there is none."""
    if model not in FAMILIES:
        raise ModelError(
            f"There is no model '{model}'.{suggest(model, FAMILIES)} The models are {', '.join(FAMILIES)}."
        )
    return FAMILIES[model]


def specify(
    model: str, data: Data, formulas: Sequence[str] = (), settings: Mapping[str, object] | None = None
) -> Specification:
    """Read a model's formulas and settings, and bind its family to the data. Raises ModelError if they do not suit."""
    family_type = find_family(model)
    if not isinstance(data, family_type.data_type):
        suited = _model_suited_to(data)
        raise ModelError(f"The {model} model needs {family_type.data_words}. These data suit the {suited} model.")
    chosen_settings = read_settings({**COMMON_SETTINGS, **family_type.settings}, settings or {})

    statements = []
    rules = {}
    for statement in read_statements(formulas):
        if _is_rule(statement, family_type):
            rules[statement.parameter] = str(statement.target)
        else:
            statements.append(statement)

    family = family_type(data, _request(statements, rules, chosen_settings))
    specification = Specification(family, _by_parameter(family, statements), chosen_settings, family.warnings)
    return _without_missing_covariates(specification)


def _model_suited_to(data: Data) -> str:
    for name, family_type in FAMILIES.items():
        if isinstance(data, family_type.data_type):
            return name
    return "reproduction"


def _is_rule(statement: Statement, family_type: type[Family]) -> bool:
    """Return whether the statement is one such as `gamma = equilibrium`, which the family itself carries out."""
    if not statement.target or statement.condition:
        return False
    return statement.target == family_type.rules.get(statement.parameter)


def _request(statements: Sequence[Statement], rules: Mapping[str, str], settings: Mapping[str, Any]) -> ModelRequest:
    """Collect the parameters and terms that the model names, from which a family decides what cells to build."""
    parameters = set()
    terms = {name for _, name in settings["by"]}
    for statement in statements:
        parameters.add(statement.parameter)
        if statement.target:
            parameters.add(statement.target)
        for formula in (statement.formula, statement.condition):
            if formula:
                terms.update(formula.names)
    return ModelRequest(settings, frozenset(parameters), rules, frozenset(term.casefold() for term in terms))


def _without_missing_covariates(specification: Specification) -> Specification:
    """Drop the data whose covariates are blank if the setting `missing` allows it, and otherwise refuse them."""
    listed_by = specification.terms_of("by")
    complete = specification.terms_of("complete")
    also_needed = {parameter: listed_by[parameter] + complete[parameter] for parameter in listed_by}
    must_refuse = specification.settings["missing"] == "error"
    blanks = find_blanks(specification.cells, specification.pieces, also_needed, refuse=must_refuse)
    if not any(is_blank.any() for is_blank in blanks.values()):
        return specification
    try:
        family, what_was_dropped = specification.family.without(blanks)
    except ModelError:
        raise ModelError("Too little is left once the data with blank covariates are dropped.") from None
    warnings = [*specification.warnings, f"Because a covariate is blank, {what_was_dropped}.", *family.warnings]
    return replace(specification, family=family, warnings=list(dict.fromkeys(warnings)))


def _by_parameter(family: Family, statements: Sequence[Statement]) -> dict[str, list[Statement]]:
    """Check the statements, and return each parameter's: those with a condition, then one for all its other cells."""
    by_parameter: dict[str, list[Statement]] = {parameter: [] for parameter in family.cells}
    for statement in statements:
        _check_parameter(family, statement.parameter)
        earlier = by_parameter[statement.parameter]
        if any(other.subject == statement.subject for other in earlier):
            raise ModelError(f"{statement.subject} has two formulas. Give it one.", statement.parameter)
        earlier.append(statement)

    for statement in statements:
        if statement.target:
            _check_tie(family, statement, by_parameter)
        elif statement.value is not None:
            _check_fixed_value(family, statement)

    for parameter, its_statements in by_parameter.items():
        its_statements.sort(key=lambda statement: statement.condition is None)
        if not its_statements or its_statements[-1].condition:
            its_statements.append(Statement(parameter, formula=parse("1")))
    return by_parameter


def _check_parameter(family: Family, name: str) -> None:
    if name in family.absent:
        raise ModelError(f"There is no {name} to model: {family.absent[name]}.")
    if name not in family.cells:
        raise ModelError(
            f"The {family.name} model has no parameter '{name}'.{suggest(name, family.cells)} "
            f"It has {', '.join(family.cells)}."
        )


def _check_tie(family: Family, statement: Statement, by_parameter: Mapping[str, Sequence[Statement]]) -> None:
    """Check a statement that sets one parameter equal to another, or to 1 minus another."""
    parameter = statement.parameter
    target = str(statement.target)
    if target not in family.parameters:
        raise no_target(str(statement), parameter)
    _check_parameter(family, target)
    if any(other.target for other in by_parameter[target]):
        raise ModelError(f"In '{statement}', {target} must have a formula of its own or be constant.", parameter)

    link = family.cells[parameter].link
    has_other_link = link != family.cells[target].link
    # Only on the logit scale is 1 - x a change of sign.
    lacks_complement = statement.sign < 0 and link != "logit"
    is_unlisted = parameter in family.unlisted or target in family.unlisted
    if has_other_link or lacks_complement or is_unlisted:
        raise ModelError(f"In '{statement}', {parameter} and {target} are not the same kind of quantity.", parameter)


def _check_fixed_value(family: Family, statement: Statement) -> None:
    parameter = statement.parameter
    highest = min(LINKS[family.cells[parameter].link].highest, HIGHEST_FIXED_VALUE)
    if parameter in family.unlisted:
        highest = 0
    if not 0 <= (statement.value or 0) <= highest:
        allowed = f"from 0 to {highest:g}" if highest else "of 0"
        raise ModelError(f"In '{statement}', {parameter} can only be fixed at a value {allowed}.", parameter)


def _resolve_terms(setting: str, terms: Terms, cells: Mapping[str, Cells]) -> dict[str, list[str]]:
    """Give each of a setting's terms to the parameter that it names, or else to every parameter that can use it.

    A term for a parameter that this model lacks is passed over.
    """
    resolved: dict[str, list[str]] = {parameter: [] for parameter in cells}
    for named_parameter, term in terms:
        parameters = [parameter for parameter in cells if named_parameter in ("", parameter)]
        refusals = []
        for parameter in parameters:
            try:
                resolved[parameter].append(cells[parameter].resolve(term))
            except ModelError as error:
                refusals.append(error)
        if parameters and len(refusals) == len(parameters):
            raise ModelError(f"In the setting {setting}: {refusals[0]}")
    return resolved


def offered_terms(model: str, data: Data) -> dict[str, dict[str, str]]:
    """Return the terms that vary in these data, with what each means, for each parameter of a model."""
    offered: dict[str, dict[str, str]] = {}
    for parameter, cells in specify(model, data).family.cells.items():
        offered[parameter] = {}
        for name, variable in cells.variables.items():
            # A formula quotes names with backticks, so it cannot hold a name that has one.
            if name not in cells.refused and "`" not in name and _varies(cells.column(name)):
                offered[parameter][name] = variable.about
    return offered


def _varies(column: Floats) -> bool:
    known = column[~np.isnan(column)]
    return bool(len(known) and np.ptp(known))
