"""What a file does not say. A reader asks; the browser, the API and `owlsite fit` each bring the answers."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TypeVar

from surveys.formats.errors import FileError

T = TypeVar("T")

LABELS = {
    "kind": "Kind of histories",
    "groups": "Groups",
    "group_by": "What tells the groups apart",
    "covariates": "Names of the covariates",
    "intervals": "Years between occasions",
    "seasons": "Seasons",
    "states": "Codes above 1",
    "stacked": "Two species, one above the other",
    "dominant": "The dominant species (A)",
    "layout": "Each row is",
    "site_column": "Site column",
    "year_column": "Year column",
    "visit_column": "Visit or date column",
    "response_column": "Detection column",
    "visit_columns": "Visit columns",
    "date_order": "Dates are written",
    "species": "Species",
    "weeks": "Weeks count from",
    "confidence": "Least confidence",
    "unreviewed": "Weeks with only unreviewed clips",
    "outside": "Clips outside the deployments",
}


@dataclass(frozen=True)
class Question:
    """`default` is what is taken with no answer, or None where one is needed."""

    name: str
    help: str
    default: str | None
    choices: Mapping[str, str]


class Unanswered(FileError):
    """An answer is needed, or the one given does not fit the file."""

    def __init__(self, place: str, cause: str, question: Question) -> None:
        super().__init__(f"{place}: {cause}")
        self.question = question

    def remedy(self, spell: Callable[[str], str]) -> str:
        """The message, then how to answer, given how a setting is spelled."""
        name, choices = self.question.name, self.question.choices
        if not 0 < len(choices) <= 4:
            return f"{self} Give {spell(f'{name}=VALUE')}. {self.question.help}"
        options = (spell(f"{name}={key}") + f" ({words})" for key, words in choices.items())
        return f"{self} Give {' or '.join(options)}."


@dataclass
class Interview:
    """The answers given, and what the reader asked, found and assumed.

    `expected` is the kind of histories that the caller has a model for, if it has one, and `model` that model.
    """

    answers: Mapping[str, str] = field(default_factory=dict)
    expected: str | None = None
    asked: dict[str, Question] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    model: str | None = None

    def given(self, name: str) -> str:
        return self.answers.get(name, "").strip()

    def ask(
        self, place: str, name: str, read: Callable[[str], T], *, help: str, default: str | None, why: str = ""
    ) -> T:
        """The answer, through `read`, which refuses one by a ValueError. `why` says why there is no default."""
        return self._put(place, Question(name, help, default, {}), read, why)

    def choose(
        self, place: str, name: str, choices: Mapping[str, str], *, default: str | None, why: str = "", help: str = ""
    ) -> str:
        keys = {key.casefold(): key for key in choices}

        def read(text: str) -> str:
            if text.casefold() not in keys:
                raise ValueError(f"it is one of {', '.join(list(choices)[:12])}")
            return keys[text.casefold()]

        return self._put(place, Question(name, help, default, choices), read, why)

    def _put(self, place: str, question: Question, read: Callable[[str], T], why: str) -> T:
        self.asked[question.name] = question
        text = self.given(question.name) or question.default
        if text is None:
            raise Unanswered(place, why, question)
        try:
            return read(text)
        except ValueError as error:
            raise Unanswered(place, f"{question.name} cannot be '{text[:60]}': {error}.", question) from None

    def used(self) -> dict[str, str]:
        return {name: self.given(name) for name in self.asked if self.given(name)}

    def refuse_unused(self) -> None:
        if unused := [name for name in self.answers if self.given(name) and name not in self.asked]:
            takes = f"They take {', '.join(self.asked)}." if self.asked else "They say all that is needed."
            raise FileError(f"These files have no use for the setting {unused[0]}. {takes}")


def listed(text: str) -> list[str]:
    return [part.strip() for part in text.split(",")]


def counts(text: str) -> list[int]:
    parts = re.split(r"[,\s]+", text.strip())
    if not all(re.fullmatch(r"[1-9][0-9]{0,5}", part) for part in parts):
        raise ValueError("it takes whole numbers of 1 or more")
    return [int(part) for part in parts]
