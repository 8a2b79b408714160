"""R-style formulas, parsed into trees. Only the tokens and functions listed here exist; nothing is ever executed."""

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

_TOKEN = re.compile(
    r"""\s*(?:(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)
    |(?P<name>[^\W\d][\w.]*|`[^`]+`)
    |(?P<text>"[^"]*"|'[^']*')
    |(?P<sign>\*\*|[<>=!]=|[-+*/^:(),<>&|])
    |(?P<other>\S))""",
    re.VERBOSE,
)
_PRECEDENCE = {"|": 1, "&": 2, "==": 3, "!=": 3, "<": 3, "<=": 3, ">": 3, ">=": 3, "+": 4, "-": 4, "*": 5, "/": 5}
_NEGATION, _POWER = 6, 7


@dataclass(frozen=True)
class Node:
    """A `name`, `number`, `text`, `call` or `operator`. `label` is the node as it was typed."""

    kind: str
    value: str
    children: tuple["Node", ...] = ()
    label: str = field(default="", compare=False)

    def walk(self) -> Iterator["Node"]:
        yield self
        for child in self.children:
            yield from child.walk()


Term = tuple[Node, ...]
"""The variables of an interaction; one for a main effect."""


@dataclass(frozen=True)
class Formula:
    text: str
    intercept: bool
    terms: tuple[Term, ...]

    def nodes(self) -> Iterator[Node]:
        return (node for term in self.terms for variable in term for node in variable.walk())

    @property
    def names(self) -> list[str]:
        return list(dict.fromkeys(node.value for node in self.nodes() if node.kind == "name"))


def quote(name: str) -> str:
    """A covariate's name as a formula must spell it."""
    return name if re.fullmatch(r"[^\W\d][\w.]*", name) else f"`{name}`"


def names_in(text: str) -> set[str]:
    """Every name in a whole statement, whatever its place."""
    return {found["name"].strip("`") for found in _TOKEN.finditer(text) if found["name"]}


@lru_cache(maxsize=256)
def parse(text: str) -> Formula:
    """Parse the right-hand side of a formula. A set repeats a few of them in every model."""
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
    kept: dict[frozenset[Node], Term] = {}
    for term in terms:
        kept.setdefault(frozenset(term), term)
    if len(kept) > MAX_TERMS:
        raise ModelError(f"it expands to more than {MAX_TERMS} terms.")
    return list(kept.values())


def _interact(left: list[Term], right: list[Term]) -> list[Term]:
    return _unique([tuple(dict.fromkeys(a + b)) for a, b in product(left, right)])


class _Parser:
    def __init__(self, text: str) -> None:
        self.text = text
        self.tokens = list(_TOKEN.finditer(text))
        self.at = 0
        self.depth = 0
        self.intercept = True

    def peek(self, ahead: int = 0) -> str:
        at = self.at + ahead
        return self.tokens[at].group().strip() if at < len(self.tokens) else ""

    def kind(self) -> str | None:
        return self.tokens[self.at].lastgroup if self.peek() else None

    def take(self) -> str:
        token = self.peek()
        self.at += 1
        return token

    def accept(self, *signs: str) -> str:
        return self.take() if self.peek() in signs else ""

    def close(self) -> None:
        if not self.accept(")"):
            raise self.unexpected() if self.peek() else ModelError("a closing bracket is missing.")
        self.depth -= 1

    def descend(self) -> None:
        self.depth += 1
        if self.depth > MAX_DEPTH:
            raise ModelError(f"it is nested more than {MAX_DEPTH} deep.")

    def unexpected(self) -> ModelError:
        token = self.peek()
        if not token:
            return ModelError("it ends where a term should follow. Write 1 for a constant.")
        hint = ""
        if token == ".":
            hint = " Write 1 for a constant."
        elif token == "=":
            hint = " Compare with ==, as in I(sex == 'F')."
        elif self.kind() == "number" or token in ("^", "**", "/", "<", ">", "<=", ">=", "==", "!="):
            hint = " Arithmetic and comparisons go inside I(), as in I(x^2)."
        place = self.tokens[self.at].end() - len(token) + 1
        return ModelError(f"'{token}' at character {place} is not allowed there.{hint}")

    def sum(self) -> list[Term]:
        terms: list[Term] = []
        sign = self.accept("-", "+") or "+"
        while sign:
            if self.peek() in ("0", "1") and self.peek(1) in ("", "+", "-") and not self.depth:
                self.intercept = (self.take() == "1") == (sign == "+")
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
            self.close()
            return terms
        if self.kind() != "name":
            raise self.unexpected()
        if self.peek() in QUADRATICS:
            trend = QUADRATICS[self.take()]
            return list(parse(f"{trend} + I({trend}^2)").terms)
        return [(self.operand(),)]

    def expression(self, least: int = 1) -> Node:
        self.descend()
        left = self.operand()
        while True:
            sign = "^" if self.peek() == "**" else self.peek()
            precedence = _POWER if sign == "^" else _PRECEDENCE.get(sign, 0)
            if precedence < least:
                self.depth -= 1
                return left
            self.take()
            left = Node("operator", sign, (left, self.expression(precedence + (sign != "^"))))

    def operand(self) -> Node:
        kind = self.kind()
        if self.accept("-"):
            return Node("operator", "-", (Node("number", "0"), self.expression(_NEGATION)))
        if self.accept("("):
            self.descend()
            inner = self.expression()
            self.close()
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
        start = self.tokens[self.at].start()
        name = self.take()
        if name not in FUNCTIONS:
            known = ", ".join(FUNCTIONS)
            raise ModelError(
                f"'{name}' is not an allowed function.{suggest(name, FUNCTIONS)} The functions are {known}."
            )
        self.take()
        self.descend()
        arguments = [self.expression()]
        while self.accept(","):
            arguments.append(self.expression())
        self.close()
        if name == "poly":
            if len(arguments) != 2 or arguments[1] not in [Node("number", degree) for degree in "12345"]:
                raise ModelError("poly takes a covariate and a degree from 1 to 5, as in poly(x, 2).")
        elif len(arguments) != 1:
            raise ModelError(f"{name} takes one argument.")
        if not any(node.kind == "name" for node in arguments[0].walk()):
            raise ModelError(f"{name}() needs a term or covariate inside it.")
        return Node("call", name, tuple(arguments), self.text[start : self.tokens[self.at - 1].end()].strip())
