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
MAX_LINE_LENGTH = 2000
_LINE = re.compile(
    r"""\s*(?P<parameters>\w+(?:\s*,\s*\w+)*)\s*
    (?:\[(?P<condition>.*?)\]\s*)?
    (?P<sign>[~=])
    (?P<right_side>.*)""",
    re.DOTALL | re.VERBOSE,
)
_NUMBER = re.compile(r"-?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]{1,2})?")
_TARGET = re.compile(r"(?P<complement>1\s*-\s*)?(?P<name>[^\W\d]\w*)")
_LONE_EQUALS = re.compile(r"""("[^"]*"|'[^']*'|`[^`]*`|[<>=!]=)|=""")
"""Matches an equals sign on its own. Quoted text and two-character comparisons match as group 1, to be left alone."""
_LOGICAL_OPERATORS = ("==", "!=", "<", "<=", ">", ">=", "&", "|")


@dataclass(frozen=True, eq=False)
class Statement:
    """What one line says of one parameter. It has exactly one of `formula`, `value` and `target`."""

    parameter: str
    condition: Formula | None = None
    """The test in square brackets, parsed as the formula `0 + I(test)`."""
    formula: Formula | None = None
    value: float | None = None
    target: str | None = None
    """The parameter that this one equals, or the name of a rule."""
    sign: int = 1
    """-1 for the target's complement."""

    @property
    def subject(self) -> str:
        """The left-hand side, such as `p[year == 2005]`."""
        if self.condition:
            return f"{self.parameter}[{condition_text(self.condition)}]"
        return self.parameter

    def __str__(self) -> str:
        if self.formula:
            return f"{self.subject} ~ {self.formula.text}"
        if self.target and self.sign < 0:
            return f"{self.subject} = 1 - {self.target}"
        if self.target:
            return f"{self.subject} = {self.target}"
        return f"{self.subject} = {self.value:.15g}"


def condition_text(condition: Formula) -> str:
    """Return a condition's test without the I() that it is kept in."""
    return condition.terms[0][0].label[len("I(") : -len(")")]


@contextmanager
def in_formula(parameter: str, line: object) -> Iterator[None]:
    """Make any ModelError in the block say which formula and parameter it belongs to."""
    try:
        yield
    except ModelError as error:
        text = str(line).strip()
        if len(text) > 90:
            text = text[:87] + "..."
        raise ModelError(f"In the formula '{text}': {error}", parameter) from None


def read_statements(lines: Sequence[str]) -> list[Statement]:
    """Read a model's lines. A line that names several parameters gives a statement for each."""
    if len(lines) > MAX_LINES:
        raise ModelError(f"A model has at most {MAX_LINES} formulas.")
    statements = []
    for line in lines:
        statements += _read_line(line)
    return statements


def _read_line(line: str) -> list[Statement]:
    match = _LINE.fullmatch(line[:MAX_LINE_LENGTH])
    if not match:
        raise ModelError(f"'{line[:80]}' is not a formula. Write the parameter, ~ and its terms, as in 'p ~ year'.")
    parameters = re.split(r"\s*,\s*", match["parameters"])
    first, *others = parameters
    right_side = match["right_side"].strip()
    condition = None
    if match["condition"] is not None:
        condition = _read_condition(first, match["condition"])

    if match["sign"] == "~":
        with in_formula(first, f"{first} ~ {right_side}"):
            formula = parse(right_side)
        if others and condition:
            raise ModelError(
                f"In '{line[:80]}', a condition can go with one parameter only. Use '{others[0]} = {first}'."
            )
        # The others share the first one's coefficients.
        followers = [Statement(other, target=first) for other in others]
        return [Statement(first, condition, formula=formula), *followers]

    if _NUMBER.fullmatch(right_side):
        return [Statement(parameter, condition, value=float(right_side)) for parameter in parameters]

    target = _TARGET.fullmatch(right_side)
    if not target:
        raise no_target(line, first)
    sign = -1 if target["complement"] else 1
    return [Statement(parameter, condition, target=target["name"], sign=sign) for parameter in parameters]


def no_target(line: str, name: str) -> ModelError:
    """Return the error for a line whose = is followed by neither a parameter nor a number."""
    return ModelError(
        f"In '{line[:80]}', = must be followed by another parameter or a number. For terms, write {name} ~ ...", name
    )


def _read_condition(parameter: str, text: str) -> Formula:
    """Parse the test in square brackets, in which = may stand for ==."""
    test = _LONE_EQUALS.sub(lambda match: match[1] or "==", text.strip())
    with in_formula(parameter, f"{parameter}[{text}]"):
        condition = parse(f"0 + I({test})")
        term, *other_terms = condition.terms
        if other_terms or len(term) > 1 or term[0].children[0].value not in _LOGICAL_OPERATORS:
            raise ModelError("the brackets take a comparison, as in p[year == 2005] or p[visit <= 2].")
    return condition
