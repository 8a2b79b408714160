"""Questions about what a file does not say, such as how its surveys divide into seasons.

A reader asks through an Interview. The browser, the API and `owlsite fit` each put their user's answers into one, and
turn an Unanswered into a form field or a hint. The file is then read again from the start.
"""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Literal, TypeVar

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
"""The name of every question that a reader can ask, with its label in a form."""

Codes = Literal["states", "species"]
"""What the codes above 1 in detection histories can stand for: states of a site, or which of two species was found."""

_CODES_OF_MODEL: dict[str | None, Codes] = {"multistate": "states", "five-state": "states", "two-species": "species"}
"""For the released form `Interview(model=...)` only. A new model gives `codes` and needs no entry here."""

_MAX_CHOICES_IN_REMEDY = 4
_MAX_CHOICES_IN_ERROR = 12


@dataclass(frozen=True)
class Question:
    name: str
    help: str
    default: str | None
    """What is taken when there is no answer, or None where an answer is needed."""
    choices: Mapping[str, str]
    """The possible answers with their descriptions. It is empty where the answer is free text."""


class Unanswered(FileError):
    """An answer is needed, or the one given does not fit the file."""

    def __init__(self, place: str, cause: str, question: Question) -> None:
        super().__init__(f"{place}: {cause}")
        self.question = question

    def remedy(self, spell: Callable[[str], str]) -> str:
        """Return the message followed by how to answer. `spell` turns NAME=VALUE into, say, `--set NAME=VALUE`."""
        name = self.question.name
        choices = self.question.choices
        if not choices or len(choices) > _MAX_CHOICES_IN_REMEDY:
            return f"{self} Give {spell(f'{name}=VALUE')}. {self.question.help}"
        options = [f"{spell(f'{name}={choice}')} ({description})" for choice, description in choices.items()]
        return f"{self} Give {' or '.join(options)}."


@dataclass
class Interview:
    """The user's answers and the caller's expectations going in; what the reader asked and assumed coming out."""

    answers: Mapping[str, str] = field(default_factory=dict)
    expected: str | None = None
    """The kind of histories that the caller needs, "captures" or "detections", if it knows."""
    asked: dict[str, Question] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    """Sentences for the user on what the reader found or assumed."""
    model: str | None = None
    """Another way to give `codes`, by the name of the model that will be fitted."""
    codes: Codes | None = None
    """What the caller takes codes above 1 to mean, if it can use them. The user is then not asked."""

    def __post_init__(self) -> None:
        self.codes = self.codes or _CODES_OF_MODEL.get(self.model)

    def given(self, name: str) -> str:
        """Return the user's answer to a question, or an empty string if there is none."""
        return self.answers.get(name, "").strip()

    def ask(
        self, place: str, name: str, read: Callable[[str], T], *, help: str, default: str | None, why: str = ""
    ) -> T:
        """Ask for free text, and return the answer or the default as parsed by `read`.

        `read` refuses an answer by raising ValueError. `place` names the file, and `why` says why there is no default.
        """
        return self._answer(place, Question(name, help, default, {}), read, why)

    def choose(
        self, place: str, name: str, choices: Mapping[str, str], *, default: str | None, why: str = "", help: str = ""
    ) -> str:
        """Ask for one of the keys of `choices`, which the user may type in any case."""
        by_lower_case = {choice.casefold(): choice for choice in choices}

        def read(text: str) -> str:
            if text.casefold() not in by_lower_case:
                raise ValueError(f"it is one of {', '.join(list(choices)[:_MAX_CHOICES_IN_ERROR])}")
            return by_lower_case[text.casefold()]

        return self._answer(place, Question(name, help, default, choices), read, why)

    def _answer(self, place: str, question: Question, read: Callable[[str], T], why: str) -> T:
        self.asked[question.name] = question
        text = self.given(question.name) or question.default
        if text is None:
            raise Unanswered(place, why, question)
        try:
            return read(text)
        except ValueError as error:
            raise Unanswered(place, f"{question.name} cannot be '{text[:60]}': {error}.", question) from None

    def used(self) -> dict[str, str]:
        """Return the user's answers to the questions that were asked."""
        return {name: self.given(name) for name in self.asked if self.given(name)}

    def refuse_unused(self) -> None:
        """Raise FileError if the user answered a question that no reader asked."""
        unused = [name for name in self.answers if self.given(name) and name not in self.asked]
        if not unused:
            return
        takes = f"They take {', '.join(self.asked)}." if self.asked else "They say all that is needed."
        raise FileError(f"These files have no use for the setting {unused[0]}. {takes}")


def split_list(text: str) -> list[str]:
    """Split an answer such as 'male, female' at its commas."""
    return [part.strip() for part in text.split(",")]


def positive_counts(text: str) -> list[int]:
    """Read an answer such as '4,4,3' or '4 4 3'."""
    parts = re.split(r"[,\s]+", text.strip())
    if not all(re.fullmatch(r"[1-9][0-9]{0,5}", part) for part in parts):
        raise ValueError("it takes whole numbers of 1 or more")
    return [int(part) for part in parts]
