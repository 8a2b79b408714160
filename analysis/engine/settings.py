"""The settings that every model takes, and the reading of any model's settings."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from .errors import ModelError, suggest

MAX_STARTS = 1000

Terms = list[tuple[str, str]]
"""Names of terms, each with the parameter that it is meant for, or with '' for all."""


@dataclass(frozen=True)
class Setting:
    """An option of a model, which users give as `name=text`."""

    about: str
    read: Callable[[str], Any]
    """Turns the text into the value. It raises ValueError with a clause that says what would be accepted."""
    default: Any = None


@dataclass(frozen=True)
class Choice:
    """A reader that takes one of a few words. It is a class so that a form can offer the choices."""

    choices: tuple[str, ...]

    def __call__(self, text: str) -> str:
        if text not in self.choices:
            raise ValueError(f"it is either {' or '.join(self.choices)}")
        return text


def one_of(*choices: str) -> Choice:
    return Choice(choices)


def whole_number(least: int, most: int) -> Callable[[str], int]:
    """Return a reader of whole numbers in a range that includes its ends."""

    def read(text: str) -> int:
        if not text.isdecimal() or len(text) > 12 or not least <= int(text) <= most:
            raise ValueError(f"give a whole number from {least} to {most:,}")
        return int(text)

    return read


def number(least: float, most: float) -> Callable[[str], float]:
    """Return a reader of numbers in a range that includes its ends."""

    def read(text: str) -> float:
        try:
            value = float(text)
        except ValueError:
            value = math.nan  # It is in no range, so it gets the same message.
        if not least <= value <= most:
            raise ValueError(f"give a number from {least:g} to {most:,g}")
        return value

    return read


def several(read: Callable[[str], Any]) -> Callable[[str], list[Any]]:
    """Return a reader of a list with commas between, which sorts the values and drops repeats."""
    return lambda text: sorted({read(part.strip()) for part in text.split(",")})


def _read_terms(text: str) -> Terms:
    """Read a list such as `sex,p:year`, in which a term may have a parameter before it."""
    terms = []
    for part in text.split(","):
        if part.strip():
            parameter, _, name = part.strip().rpartition(":")
            terms.append((parameter, name))
    if not terms:
        raise ValueError("list terms with commas between, as in sex,year")
    return terms


COMMON_SETTINGS = {
    "missing": Setting("what a blank covariate does", one_of("error", "drop"), "error"),
    "starts": Setting("how many starting points to try", whole_number(1, MAX_STARTS)),
    "intervals_by": Setting("how intervals are made", one_of("wald", "profile"), "wald"),
    "c_hat": Setting("the overdispersion that widens errors", number(1, 100), 1.0),
    "sample_size": Setting("the n of AICc", whole_number(1, 10**9)),
    "by": Setting("terms to list results by, though no formula names them", _read_terms, []),
    "complete": Setting("covariates that must not be blank, though no formula names them", _read_terms, []),
}


def read_settings(known: Mapping[str, Setting], given: Mapping[str, object]) -> dict[str, Any]:
    """Return the value of every known setting: read from `given`, or else its default. Raises ModelError."""
    chosen = {name: setting.default for name, setting in known.items()}
    for name, value in given.items():
        if name not in known:
            raise ModelError(
                f"There is no setting '{name}'.{suggest(name, known)} This model has {', '.join(known) or 'none'}."
            )
        try:
            chosen[name] = known[name].read(str(value).strip())
        except ValueError as error:
            raise ModelError(f"The setting {name} cannot be '{value}': {error}.") from None
    return chosen
