"""The models of each stage of a set, given the choices that won the stages before it."""

import re
from collections.abc import Hashable, Iterator, Mapping, Sequence
from itertools import product
from typing import NamedTuple

from analysis.engine.errors import ModelError
from analysis.engine.formulas.parser import parse, quote
from analysis.engine.formulas.statements import Statement, in_formula, read_statements

from .definition import Alternative, Definition, Stage, part_key

Choices = dict[str, str]
"""A model so far, as the text chosen for each part of each formula.

For example, {"p.season": "visit", "p.effort": "hours"} is `p ~ visit + hours`, and {"gamma": "= 0"} is `gamma = 0`.
A key with a condition keeps its sign in the value, as in {"p[visit <= 2]": "~ 1"}.
"""

FORM_CHOOSING_PARAMETERS = ("lambda", "seniority")
"""Even as constants these make another model, since Pradel's would otherwise have f."""

_WORD = re.compile(
    r"""
    `[^`]+`                             # a quoted name
    | "[^"]*" | '[^']*' | \{[^}]*\}     # text and references, matched whole so that no name is found inside them
    | [^\W\d][\w.]* (?!\s*\(|[\w.])     # a plain name, unless it is a function's
    """,
    re.VERBOSE,
)
_REFERENCE = re.compile(r"\{\s*([\w.]+)\s*\}")
"""Such as {p.season}, which stands for the terms that an earlier stage chose."""


class Candidate(NamedTuple):
    """A model of a stage. Its `choices` go forward if it wins; its `formulas` also have what the stage holds fixed."""

    choices: Choices
    formulas: list[str]


class Candidates:
    """Writes out the models of a set's stages.

    `use` gives the data's names for the set's covariates. Whatever needs a `lacking` covariate is passed over.
    """

    def __init__(self, definition: Definition, use: Mapping[str, str], lacking: Sequence[str]) -> None:
        self._definition = definition
        self._use = use
        self._lacking = set(lacking)

    def first_choices(self) -> Choices:
        """Return the model before any stage, which is the set's own formulas."""
        return _with_formulas({}, self._usable_lines(self._definition.formulas))

    def of_stage(self, stage: Stage, so_far: Choices, is_probe: bool = False) -> list[Candidate]:
        """Return each different model of a stage. A probe offers every alternative, whatever was chosen so far."""
        offered: dict[str, list[str]] = {}
        for part, alternatives in stage.choices.items():
            for alternative in alternatives:
                if terms := self._terms_offered(alternative, so_far, is_probe):
                    offered.setdefault(part_key(*part), []).append(terms)
        listed_models = [self._usable_lines(lines) for lines in stage.models if not any(map(self._lacks, lines))]
        held = self._usable_lines([_held_line(parameter, terms) for parameter, terms in stage.holds.items()])

        candidates: dict[Hashable, Candidate] = {}
        for lines in listed_models or [[]]:
            for picked in product(*offered.values()):
                choices = _with_formulas(so_far, lines) | dict(zip(offered, picked, strict=True))
                formulas = _formulas_of(_with_formulas(choices, held))
                candidates.setdefault(canonical_form(formulas), Candidate(choices, formulas))
        return list(candidates.values())

    def every_alternative(self) -> list[tuple[str, list[str]]]:
        """Return stages' names with formulas that between them hold every alternative, to check or to find terms in."""
        choices = self.first_choices()
        models = []
        for stage in self._definition.stages:
            models += [(stage.name, candidate.formulas) for candidate in self.of_stage(stage, choices, is_probe=True)]
        return models

    def check_references(self) -> None:
        """Raise ModelError for a reference such as {p.season} to something that no earlier stage chooses."""
        chosen = set(self.first_choices())
        for stage in self._definition.stages:
            for reference in _references_in(stage):
                if reference not in chosen:
                    raise ModelError(f"{stage.name}: {{{reference}}} is not chosen in any earlier stage.")
            for parameter, part in stage.choices:
                chosen |= {parameter, f"{parameter}.{part}"}
            for lines in stage.models:
                chosen |= {statement.parameter for statement in read_statements(lines)}

    def _terms_offered(self, alternative: Alternative, so_far: Choices, is_probe: bool) -> str | None:
        """Return an alternative's terms with its references filled in, or None if it does not apply."""
        if self._lacks(alternative.terms):
            return None
        terms = self._renamed(alternative.terms)
        if is_probe:
            # Any term that every model has can stand in for a reference.
            return _REFERENCE.sub("parameter", terms)
        needed = self._use.get(alternative.needs, alternative.needs)
        if needed and not any(needed in _names_in(chosen) for chosen in so_far.values()):
            return None
        if not all(_chosen_for(reference, so_far) for reference in _REFERENCE.findall(terms)):
            return None
        return _REFERENCE.sub(lambda reference: _as_one_term(_chosen_for(reference[1], so_far)), terms)

    def _lacks(self, text: str) -> bool:
        return not self._lacking.isdisjoint(_names_in(text))

    def _renamed(self, text: str) -> str:
        """Return the text with the data's names in place of the set's."""

        def rename(word: re.Match[str]) -> str:
            name = word[0].strip("`")
            return quote(self._use[name]) if name in self._use else word[0]

        return _WORD.sub(rename, text)

    def _usable_lines(self, lines: Sequence[str]) -> list[str]:
        return [self._renamed(line) for line in lines if not self._lacks(line)]


def _names_in(text: str) -> set[str]:
    return {word.strip("`") for word in _WORD.findall(text)}


def _references_in(stage: Stage) -> Iterator[str]:
    for alternatives in stage.choices.values():
        for alternative in alternatives:
            yield from _REFERENCE.findall(alternative.terms)


def _chosen_for(reference: str, choices: Choices) -> list[str]:
    """Return the terms chosen for a part such as p.season, or for every part of p. Constants are left out."""
    return [terms for key, terms in choices.items() if f"{key}.".startswith(f"{reference}.") and terms != "1"]


def _as_one_term(terms: list[str]) -> str:
    """Join terms, in brackets if there are several, so that the whole can be multiplied by another."""
    joined = " + ".join(terms)
    with in_formula("", joined):
        return joined if len(parse(joined).terms) == 1 else f"({joined})"


def _held_line(parameter: str, terms: str) -> str:
    return f"{parameter} {terms}" if terms.startswith("=") else f"{parameter} ~ {terms}"


def _with_formulas(choices: Choices, lines: Sequence[str]) -> Choices:
    """Return the choices with whole formulas put in. One with no condition replaces every part of its parameter's."""
    choices = dict(choices)
    for statement in read_statements(lines):
        right_side = str(statement).removeprefix(statement.subject).strip()
        if not statement.condition:
            choices = {key: terms for key, terms in choices.items() if not key.startswith(f"{statement.parameter}.")}
            right_side = right_side.removeprefix("~").strip()
        choices[statement.subject] = right_side
    return choices


def _formulas_of(choices: Choices) -> list[str]:
    """Write the choices as formulas, adding up the parts of each parameter's."""
    parts_by_subject: dict[str, list[str]] = {}
    for key, terms in choices.items():
        has_condition = "[" in key
        subject = key if has_condition else key.partition(".")[0]
        parts_by_subject.setdefault(subject, []).append(terms)

    formulas = []
    for subject, parts in parts_by_subject.items():
        # A part with a sign of its own, such as a fixed value, is the whole of the formula.
        whole = [part for part in parts if part.startswith(("=", "~"))]
        if whole:
            formulas.append(f"{subject} {whole[0]}")
        else:
            terms = " + ".join(dict.fromkeys(part for part in parts if part != "1"))
            formulas.append(f"{subject} ~ {terms or '1'}")
    return formulas


def terms_in(statements: Sequence[Statement]) -> Iterator[tuple[str, str]]:
    """Yield each parameter with each variable that governs it, directly or through a parameter that it is tied to."""
    for statement in statements:
        tied_to = [other for other in statements if other.parameter == statement.target]
        for source in (statement, *tied_to):
            for formula in filter(None, (source.formula, source.condition)):
                for name in formula.names:
                    yield statement.parameter, name


def canonical_form(formulas: Sequence[str]) -> Hashable:
    """Return a value that is equal for any two spellings of one model.

    The order of a parameter's conditions counts, since the first that holds is the one that applies.
    """
    by_parameter: dict[str, list[Hashable]] = {}
    for statement in sorted(read_statements(formulas), key=lambda statement: statement.condition is None):
        formula = statement.formula
        if not formula:
            by_parameter.setdefault(statement.parameter, []).append(str(statement))
            continue
        # `p ~ 1` says no more than leaving p out.
        is_default = not statement.condition and not formula.terms
        if not is_default or statement.parameter in FORM_CHOOSING_PARAMETERS:
            terms = frozenset(map(frozenset, formula.terms))
            by_parameter.setdefault(statement.parameter, []).append((statement.subject, formula.intercept, terms))
    return frozenset((parameter, tuple(lines)) for parameter, lines in by_parameter.items())
