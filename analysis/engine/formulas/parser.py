"""R-style formulas, parsed into trees. Only the tokens and functions listed here exist; nothing is ever executed.

There are two grammars. Outside a function, the signs combine terms as they do in R:

    sum          crossing + crossing - crossing ...     where a lone 0 or 1 sets the intercept
    crossing     interaction * interaction ...          a*b is a + b + a:b
    interaction  variable : variable ...
    variable     a name, a call, or a sum in brackets

Inside a function such as I(), they are arithmetic and comparisons, with the usual precedence.
Messages start in lower case, since `statements.in_formula` puts the formula before them.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import product

from analysis.engine.errors import ModelError, suggest

MAX_LENGTH = 500
MAX_DEPTH = 20
MAX_TERMS = 100
FUNCTIONS = ("I", "log", "exp", "sqrt", "abs", "scale", "poly", "factor")
QUADRATICS = {"TT": "T", "JJ": "J"}
"""Shorthands for a trend and its square: TT is T + I(T^2)."""

_TOKEN = re.compile(
    r"""\s*(?:(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)
    |(?P<name>[^\W\d][\w.]*|`[^`]+`)
    |(?P<text>"[^"]*"|'[^']*')
    |(?P<sign>\*\*|[<>=!]=|[-+*/^:(),<>&|])
    |(?P<other>\S))""",
    re.VERBOSE,
)
_PRECEDENCE = {
    "|": 1,
    "&": 2,
    **dict.fromkeys(["==", "!=", "<", "<=", ">", ">="], 3),
    **dict.fromkeys(["+", "-"], 4),
    **dict.fromkeys(["*", "/"], 5),
    "^": 7,
}
_NEGATION = 6
"""The precedence of a leading minus. It is below that of a power, so -x^2 is -(x^2)."""


@dataclass(frozen=True)
class Node:
    """A node of an expression's tree."""

    kind: str
    """One of "name", "number", "text", "call" and "operator"."""
    value: str
    """The name, number or text itself; the function's name; or the operator's sign."""
    children: tuple["Node", ...] = ()
    label: str = field(default="", compare=False)
    """A name or a call as it was typed."""

    def walk(self) -> Iterator["Node"]:
        """Yield this node and all those below it."""
        yield self
        for child in self.children:
            yield from child.walk()

    def names(self) -> list[str]:
        """Return the variables that the expression names."""
        return [node.value for node in self.walk() if node.kind == "name"]

    def is_call(self, function: str) -> bool:
        return self.kind == "call" and self.value == function


Term = tuple[Node, ...]
"""The variables of an interaction; one for a main effect."""


def term_label(term: Term) -> str:
    return ":".join(variable.label for variable in term)


@dataclass(frozen=True)
class Formula:
    """The right-hand side of a formula. Its terms are in R's order: main effects first, then interactions."""

    text: str
    intercept: bool
    terms: tuple[Term, ...]

    def nodes(self) -> Iterator[Node]:
        for term in self.terms:
            for variable in term:
                yield from variable.walk()

    def calls(self, function: str) -> list[Node]:
        return [node for node in self.nodes() if node.is_call(function)]

    @property
    def names(self) -> list[str]:
        """The variables that the formula names, each once."""
        return list(dict.fromkeys(node.value for node in self.nodes() if node.kind == "name"))


def quote(name: str) -> str:
    """Spell a covariate's name as a formula must: in backticks, unless it is a plain word."""
    return name if re.fullmatch(r"[^\W\d][\w.]*", name) else f"`{name}`"


def names_in(text: str) -> set[str]:
    """Return every name in a whole statement, be it a parameter's, a function's or a variable's."""
    return {token["name"].strip("`") for token in _TOKEN.finditer(text) if token["name"]}


# Cached, since a set repeats a few formulas in every model.
@lru_cache(maxsize=256)
def parse(text: str) -> Formula:
    """Parse the right-hand side of a formula, or raise ModelError."""
    if len(text) > MAX_LENGTH:
        raise ModelError(f"it is longer than {MAX_LENGTH} characters.")
    parser = _Parser(text)
    terms = parser.sum()
    if parser.peek():
        raise parser.unexpected()
    if not terms and not parser.intercept:
        raise ModelError("it has no terms. Write 1 for a constant.")
    return Formula(text.strip(), parser.intercept, tuple(sorted(terms, key=len)))


def _unique(terms: list[Term]) -> list[Term]:
    """Drop repeated terms, counting a:b and b:a as the same."""
    kept: dict[frozenset[Node], Term] = {}
    for term in terms:
        kept.setdefault(frozenset(term), term)
    if len(kept) > MAX_TERMS:
        raise ModelError(f"it expands to more than {MAX_TERMS} terms.")
    return list(kept.values())


def _interact(left: list[Term], right: list[Term]) -> list[Term]:
    """Return the interaction of each term on the left with each on the right. a:a is a."""
    return _unique([tuple(dict.fromkeys(a + b)) for a, b in product(left, right)])


class _Parser:
    """A recursive-descent parser, with a method for each rule of the grammar in the module's docstring."""

    def __init__(self, text: str) -> None:
        self.text = text
        self.tokens = list(_TOKEN.finditer(text))
        self.position = 0
        self.depth = 0
        self.intercept = True

    def peek(self, ahead: int = 0) -> str:
        """Return a coming token without taking it, or "" past the end."""
        position = self.position + ahead
        return self.tokens[position].group().strip() if position < len(self.tokens) else ""

    def next_kind(self) -> str | None:
        """Return the group of `_TOKEN` that the next token matched."""
        return self.tokens[self.position].lastgroup if self.peek() else None

    def take(self) -> str:
        token = self.peek()
        self.position += 1
        return token

    def accept(self, *signs: str) -> str:
        """Take the next token if it is one of these, and otherwise return ""."""
        return self.take() if self.peek() in signs else ""

    def descend(self) -> None:
        self.depth += 1
        if self.depth > MAX_DEPTH:
            raise ModelError(f"it is nested more than {MAX_DEPTH} deep.")

    def close_bracket(self) -> None:
        if not self.peek():
            raise ModelError("a closing bracket is missing.")
        if not self.accept(")"):
            raise self.unexpected()
        self.depth -= 1

    def unexpected(self) -> ModelError:
        """Return the error for a next token that does not belong, with a hint for the usual slips."""
        token = self.peek()
        if not token:
            return ModelError("it ends where a term should follow. Write 1 for a constant.")
        hint = ""
        if token == ".":
            hint = " Write 1 for a constant."
        elif token == "=":
            hint = " Compare with ==, as in I(sex == 'F')."
        elif self.next_kind() == "number" or token in ("^", "**", "/", "<", ">", "<=", ">=", "==", "!="):
            hint = " Arithmetic and comparisons go inside I(), as in I(x^2)."
        character = self.tokens[self.position].end() - len(token) + 1
        return ModelError(f"'{token}' at character {character} is not allowed there.{hint}")

    def sum(self) -> list[Term]:
        terms: list[Term] = []
        sign = self.accept("-", "+") or "+"
        while sign:
            sets_intercept = self.peek() in ("0", "1") and self.peek(1) in ("", "+", "-") and not self.depth
            if sets_intercept:
                self.intercept = sign + self.take() in ("+1", "-0")
            elif sign == "+":
                terms = _unique(terms + self.crossing())
            else:
                removed = {frozenset(term) for term in self.crossing()}
                terms = [term for term in terms if frozenset(term) not in removed]
            sign = self.accept("-", "+")
        return terms

    def crossing(self) -> list[Term]:
        terms = self.interaction()
        while self.accept("*"):
            right = self.interaction()
            terms = _unique(terms + right + _interact(terms, right))
        return terms

    def interaction(self) -> list[Term]:
        terms = self.variable()
        while self.accept(":"):
            terms = _interact(terms, self.variable())
        return terms

    def variable(self) -> list[Term]:
        if self.accept("("):
            self.descend()
            terms = self.sum()
            self.close_bracket()
            return terms
        if self.next_kind() != "name":
            raise self.unexpected()
        if self.peek() in QUADRATICS:
            trend = QUADRATICS[self.take()]
            return list(parse(f"{trend} + I({trend}^2)").terms)
        return [(self.operand(),)]

    def expression(self, least_precedence: int = 1) -> Node:
        """Parse arithmetic, up to the first operator that binds less tightly than `least_precedence`."""
        self.descend()
        left = self.operand()
        while True:
            sign = "^" if self.peek() == "**" else self.peek()
            precedence = _PRECEDENCE.get(sign, 0)
            if precedence < least_precedence:
                self.depth -= 1
                return left
            self.take()
            # Powers group from the right, and all other operators from the left.
            right = self.expression(precedence if sign == "^" else precedence + 1)
            left = Node("operator", sign, (left, right))

    def operand(self) -> Node:
        kind = self.next_kind()
        if self.accept("-"):
            return Node("operator", "-", (Node("number", "0"), self.expression(_NEGATION)))
        if self.accept("("):
            self.descend()
            inner = self.expression()
            self.close_bracket()
            return inner
        if kind == "number":
            return Node("number", self.take())
        if kind == "text":
            return Node("text", self.take()[1:-1])
        if kind != "name":
            raise self.unexpected()
        if self.peek(1) == "(":
            return self.call()
        name = self.take().strip("`")
        if name in QUADRATICS:
            raise ModelError(f"{name} stands for two terms, so it cannot go inside a function.")
        return Node("name", name, label=name)

    def call(self) -> Node:
        start = self.tokens[self.position].start()
        function = self.take()
        if function not in FUNCTIONS:
            hint = suggest(function, FUNCTIONS)
            raise ModelError(
                f"'{function}' is not an allowed function.{hint} The functions are {', '.join(FUNCTIONS)}."
            )
        self.accept("(")
        self.descend()
        arguments = [self.expression()]
        while self.accept(","):
            arguments.append(self.expression())
        self.close_bracket()
        _check_arguments(function, arguments)
        end = self.tokens[self.position - 1].end()
        return Node("call", function, tuple(arguments), label=self.text[start:end].strip())


def _check_arguments(function: str, arguments: list[Node]) -> None:
    if function == "poly":
        degrees = [Node("number", degree) for degree in "12345"]
        if len(arguments) != 2 or arguments[1] not in degrees:
            raise ModelError("poly takes a covariate and a degree from 1 to 5, as in poly(x, 2).")
    elif len(arguments) != 1:
        raise ModelError(f"{function} takes one argument.")
    if not arguments[0].names():
        raise ModelError(f"{function}() needs a term or covariate inside it.")
