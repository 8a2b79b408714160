"""The lines that describe a model, read without reference to any data.

p ~ year             a formula
p1, p2 ~ visit       one formula for several parameters
p2 = p1              the same; `epsilon = 1 - gamma` for the complement
p[year == 2005] = 0  a fixed value, here only where a condition holds
gamma = equilibrium  a rule that the family knows
"""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

from analysis.engine.errors import ModelError

from .parser import Formula, parse

MAX_LINES = 60
_LINE = re.compile(r"\s*(\w+(?:\s*,\s*\w+)*)\s*(?:\[(.*?)\]\s*)?([~=])(.*)", re.DOTALL)
_LONE_EQUALS = re.compile(r"""("[^"]*"|'[^']*'|`[^`]*`|[<>=!]=)|=""")
_TESTS = ("==", "!=", "<", "<=", ">", ">=", "&", "|")


@dataclass(frozen=True, eq=False)
class Statement:
    """Has one of `formula`, `value` and `target`. `sign` is -1 for the target's complement."""

    parameter: str
    condition: Formula | None = None
    formula: Formula | None = None
    value: float | None = None
    target: str | None = None
    sign: int = 1

    @property
    def subject(self) -> str:
        return f"{self.parameter}[{condition_text(self.condition)}]" if self.condition else self.parameter

    def __str__(self) -> str:
        if self.formula:
            return f"{self.subject} ~ {self.formula.text}"
        if self.target:
            return f"{self.subject} = {'1 - ' * (self.sign < 0)}{self.target}"
        return f"{self.subject} = {self.value:.15g}"


def condition_text(condition: Formula) -> str:
    return condition.terms[0][0].label[2:-1]


@contextmanager
def in_formula(parameter: str, line: object) -> Iterator[None]:
    """Say which formula an error belongs to."""
    try:
        yield
    except ModelError as error:
        text = str(line).strip()
        raise ModelError(
            f"In the formula '{text if len(text) <= 90 else text[:87] + '...'}': {error}", parameter
        ) from None


def read_statements(lines: Sequence[str]) -> list[Statement]:
    if len(lines) > MAX_LINES:
        raise ModelError(f"A model has at most {MAX_LINES} formulas.")
    return [statement for line in lines for statement in _read(line)]


def _read(line: str) -> list[Statement]:
    match = _LINE.fullmatch(line[:2000])
    if not match:
        raise ModelError(f"'{line[:80]}' is not a formula. Write the parameter, ~ and its terms, as in 'p ~ year'.")
    (name, *others), rest = re.split(r"\s*,\s*", match[1]), match[4].strip()
    condition = None if match[2] is None else _condition(name, match[2])
    if match[3] == "~":
        with in_formula(name, f"{name} ~ {rest}"):
            first = Statement(name, condition, formula=parse(rest))
        if others and condition:
            raise ModelError(
                f"In '{line[:80]}', a condition can go with one parameter only. Use '{others[0]} = {name}'."
            )
        return [first, *(Statement(other, target=name) for other in others)]
    if re.fullmatch(r"-?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]{1,2})?", rest):
        return [Statement(each, condition, value=float(rest)) for each in (name, *others)]
    if equal := re.fullmatch(r"(1\s*-\s*)?([^\W\d]\w*)", rest):
        return [Statement(each, condition, target=equal[2], sign=-1 if equal[1] else 1) for each in (name, *others)]
    raise no_target(line, name)


def no_target(line: str, name: str) -> ModelError:
    return ModelError(
        f"In '{line[:80]}', = must be followed by another parameter or a number. For terms, write {name} ~ ...", name
    )


def _condition(parameter: str, text: str) -> Formula:
    with in_formula(parameter, f"{parameter}[{text}]"):
        condition = parse(f"0 + I({_LONE_EQUALS.sub(lambda match: match[1] or '==', text.strip())})")
        (term, *more) = condition.terms
        if more or len(term) > 1 or term[0].children[0].value not in _TESTS:
            raise ModelError("the brackets take a comparison, as in p[year == 2005] or p[visit <= 2].")
    return condition
