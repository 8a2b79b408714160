"""The models of each stage, given the choices that won the stages before it."""

import re
from collections.abc import Iterator, Mapping, Sequence
from itertools import product

from analysis.engine.formulas.parser import parse, quote
from analysis.engine.formulas.statements import Statement, in_formula, read_statements

from ..errors import ModelError
from .definition import Alternative, Definition, Stage

Choices = dict[str, str]
"""A model so far. `p` and `p.season` map to terms, or to `= ...`; `p[visit <= 2]` maps to its sign and what follows."""

CHOOSE_THE_FORM = ("lambda", "seniority")
"""Even as constants these make another model, since Pradel's would otherwise have f."""

_WORD = re.compile(r"""`[^`]+`|"[^"]*"|'[^']*'|\{[^}]*\}|[^\W\d][\w.]*(?!\s*\(|[\w.])""")
_REFERENCE = re.compile(r"\{\s*([\w.]+)\s*\}")


def _absorb(choices: Choices, lines: Sequence[str]) -> Choices:
    """A whole line replaces every part of its parameter's formula."""
    choices = dict(choices)
    for statement in read_statements(lines):
        rest = str(statement).removeprefix(statement.subject).strip()
        if not statement.condition:
            choices = {key: terms for key, terms in choices.items() if not key.startswith(f"{statement.parameter}.")}
        choices[statement.subject] = rest if statement.condition else rest.removeprefix("~").strip()
    return choices


def lines_of(choices: Choices) -> list[str]:
    parts: dict[str, list[str]] = {}
    for key, terms in choices.items():
        parts.setdefault(key if "[" in key else key.partition(".")[0], []).append(terms)
    lines = []
    for subject, own in parts.items():
        stated = [terms for terms in own if terms[:1] in ("=", "~")]
        summed = " + ".join(dict.fromkeys(terms for terms in own if terms != "1")) or "1"
        lines.append(f"{subject} {stated[0]}" if stated else f"{subject} ~ {summed}")
    return lines


def terms_in(statements: Sequence[Statement]) -> Iterator[tuple[str, str]]:
    """Each parameter with each name that governs it, also through a parameter that it follows."""
    for statement in statements:
        formulas = [statement.formula, statement.condition]
        formulas += [f for s in statements if s.parameter == statement.target for f in (s.formula, s.condition)]
        yield from ((statement.parameter, name) for formula in formulas if formula for name in formula.names)


class Candidates:
    """`use` gives the data's names for the set's covariates. Whatever needs a `lacking` one is passed over."""

    def __init__(self, definition: Definition, use: Mapping[str, str], lacking: Sequence[str]) -> None:
        self._definition, self._use, self._lacking = definition, use, set(lacking)

    def _renamed(self, text: str) -> str | None:
        """None if it needs what the data lack."""
        if self._lacking & {word.strip("`") for word in _WORD.findall(text)}:
            return None
        return _WORD.sub(lambda word: quote(self._use[n]) if (n := word[0].strip("`")) in self._use else word[0], text)

    def _lines(self, lines: Sequence[str]) -> list[str]:
        return [line for line in map(self._renamed, lines) if line is not None]

    def start(self) -> Choices:
        return _absorb({}, self._lines(self._definition.formulas))

    def _offered(self, alternative: Alternative, so_far: Choices, is_probe: bool) -> str | None:
        terms, needs = self._renamed(alternative.terms), self._use.get(alternative.needs, alternative.needs)
        if terms is None or is_probe:
            return terms and _REFERENCE.sub("parameter", terms)
        if needs and not any(word.strip("`") == needs for own in so_far.values() for word in _WORD.findall(own)):
            return None
        for reference in _REFERENCE.findall(terms):
            names = reference.split(".")
            own = [t for key, t in so_far.items() if key.split(".")[: len(names)] == names and t != "1"]
            if not own:
                return None
            terms = re.sub(rf"\{{\s*{re.escape(reference)}\s*\}}", lambda _, own=own: _bracketed(own), terms)  # type: ignore[misc]
        return terms

    def of(self, stage: Stage, so_far: Choices, is_probe: bool = False) -> list[tuple[Choices, list[str]]]:
        """Each different model: the choices that it would carry forward, and its formulas.

        A probe has every alternative, whatever might win before it, to check them and to see which terms they name.
        """
        offered = {
            f"{parameter}{'.' * bool(part)}{part}": [t for a in listed if (t := self._offered(a, so_far, is_probe))]
            for (parameter, part), listed in stage.choices.items()
        }
        offered = {key: terms for key, terms in offered.items() if terms}
        listed = [self._lines(lines) for lines in stage.models if None not in map(self._renamed, lines)]
        holds = self._lines([f"{name} {'~ ' * (terms[:1] != '=')}{terms}" for name, terms in stage.holds.items()])
        models: dict[frozenset[object], tuple[Choices, list[str]]] = {}
        for lines, picked in product(listed or [[]], product(*offered.values())):
            choices = _absorb(so_far, lines) | dict(zip(offered, picked, strict=True))
            formulas = lines_of(_absorb(choices, holds))
            models.setdefault(essence(formulas), (choices, formulas))
        return list(models.values())

    def check_references(self) -> None:
        known = set(self.start())
        for stage in self._definition.stages:
            for reference in (
                r for listed in stage.choices.values() for a in listed for r in _REFERENCE.findall(a.terms)
            ):
                if reference not in known:
                    raise ModelError(f"{stage.name}: {{{reference}}} is not chosen in any earlier stage.")
            known |= {name for parameter, part in stage.choices for name in (parameter, f"{parameter}.{part}")}
            known |= {statement.parameter for lines in stage.models for statement in read_statements(lines)}


def _bracketed(terms: list[str]) -> str:
    joined = " + ".join(terms)
    with in_formula("", joined):
        return joined if len(parse(joined).terms) == 1 else f"({joined})"


def essence(formulas: Sequence[str]) -> frozenset[object]:
    """The same for two spellings of one model. The order of a parameter's conditions counts, as the first one wins."""
    found: dict[str, list[object]] = {}
    for s in sorted(read_statements(formulas), key=lambda statement: statement.condition is None):
        if not s.formula:
            found.setdefault(s.parameter, []).append(str(s))
        elif s.condition or s.formula.terms or s.parameter in CHOOSE_THE_FORM:
            terms = frozenset(map(frozenset, s.formula.terms))
            found.setdefault(s.parameter, []).append((s.subject, s.formula.intercept, terms))
    return frozenset((parameter, tuple(lines)) for parameter, lines in found.items())
