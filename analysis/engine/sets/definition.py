"""Reading a set of models from the TOML that its author wrote. docs/models/sets.md describes the format.

The readers of single values take the `place` in the file, such as "Stage 2: p", to name it in their errors.
"""

import re
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, field
from math import prod
from typing import Any, NamedTuple

from analysis.engine.errors import ModelError, suggest
from analysis.engine.fitting.specification import find_family

from .ranking import read_criterion

MAX_TEXT = 100_000
MAX_STAGES = 40
MAX_MODELS = 1000
_KEYS = ("name", "about", "model", "criterion", "formulas", "settings", "covariates", "stage")
_STAGE_KEYS = ("name", "hold", "models")
_WORD_PROCESSOR_MARKS = str.maketrans("“”\xa0", '"" ')
"""Curly quotes and non-breaking spaces, which TOML refuses, to plain ones."""

Part = tuple[str, str]
"""A parameter, and the name of one part of its formula; '' for the unnamed part."""


class Alternative(NamedTuple):
    """Terms that a stage tries. They are offered only if the model so far has the covariate that this `needs`."""

    terms: str
    needs: str = ""


@dataclass(frozen=True)
class Stage:
    """One step of model selection. It tries every combination of its `choices` with each of its listed `models`.

    With neither, it is the model so far. The formulas that it `holds` last for this stage only.
    """

    name: str
    choices: dict[Part, list[Alternative]]
    models: list[list[str]]
    holds: dict[str, str]

    @property
    def size(self) -> int:
        """The most models that it can have."""
        return max(len(self.models), 1) * prod(map(len, self.choices.values()))


@dataclass(frozen=True)
class Definition:
    """A set of models. Its `covariates` are those that the data may lack, each with its meaning."""

    model: str
    stages: list[Stage]
    name: str = ""
    about: str = ""
    criterion: str = "aicc"
    formulas: list[str] = field(default_factory=list)
    settings: dict[str, str] = field(default_factory=dict)
    covariates: dict[str, str] = field(default_factory=dict)


def part_key(parameter: str, part: str) -> str:
    """Return a part's name as it is written in the file, such as `p.season`, or `p` for the unnamed part."""
    return f"{parameter}.{part}" if part else parameter


def read_definition(text: str) -> Definition:
    """Read and check a set's definition. Raises ModelError, naming the place, for any fault."""
    document = _parse_toml(text)
    model = _text(document.get("model"), "model")
    parameters = list(find_family(model).parameters)
    _refuse_unknown_keys(document, [*_KEYS, "models", *parameters], "The set")
    stage_tables = _stage_tables(document, parameters)
    criterion = read_criterion(_text(document.get("criterion", "aicc"), "criterion"))
    definition = Definition(
        model=model,
        stages=[_stage(table, number, parameters) for number, table in enumerate(stage_tables, 1)],
        name=_text(document.get("name", ""), "name"),
        about=_text(document.get("about", ""), "about"),
        criterion=criterion,
        formulas=_texts(document.get("formulas", []), "formulas"),
        settings=_settings(document.get("settings", {})),
        covariates=_covariates(document.get("covariates", {})),
    )
    size = sum(stage.size for stage in definition.stages)
    if size > MAX_MODELS:
        raise ModelError(f"The set has {size:,} models, past the limit of {MAX_MODELS:,}. Split it into stages.")
    return definition


def _parse_toml(text: str) -> dict[str, Any]:
    if len(text) > MAX_TEXT:
        raise ModelError(f"A set's definition has at most {MAX_TEXT:,} characters.")
    try:
        return tomllib.loads(text.removeprefix("\ufeff").translate(_WORD_PROCESSOR_MARKS))
    except (tomllib.TOMLDecodeError, RecursionError, ValueError) as error:
        raise ModelError(
            f"The set is not valid TOML: {str(error)[:200]}. Text needs quotes, and lists brackets."
        ) from None


def _stage_tables(document: Mapping[str, Any], parameters: list[str]) -> list[Any]:
    """Return the TOML table of each stage. A set of one stage may give its choices at the top of the file instead."""
    tables = document.get("stage", [])
    at_the_top = {key: value for key, value in document.items() if key in parameters or key == "models"}
    if at_the_top and tables:
        raise ModelError(f"The set has stages, so {next(iter(at_the_top))} belongs under a [[stage]].")
    if at_the_top and tables == []:
        return [at_the_top]
    if not isinstance(tables, list) or not tables:
        raise ModelError('The set has no models. Give alternatives such as p = ["1", "year"], or a [[stage]] of them.')
    if len(tables) > MAX_STAGES:
        raise ModelError(f"The set has {len(tables)} stages, past the limit of {MAX_STAGES}.")
    return tables


def _stage(value: Any, number: int, parameters: list[str]) -> Stage:
    place = f"Stage {number}"
    table = _table(value, place)
    _refuse_unknown_keys(table, [*_STAGE_KEYS, *parameters], place)
    holds = _table(table.get("hold", {}), f"{place}: hold")
    _refuse_unknown_keys(holds, parameters, f"{place}: hold")

    choices: dict[Part, list[Alternative]] = {}
    for key in table:
        if key in parameters:
            choices |= _choices(key, table[key], place)
    models = []
    if "models" in table:
        for formulas in _list(table["models"], f"{place}: models"):
            models.append(_texts(formulas, f"{place}: each of models"))
    if number == 1 and not choices and not models:
        raise ModelError(f'{place} has no models. Give alternatives such as {parameters[0]} = ["1", "year"].')

    name = _text(table.get("name", ""), f"{place}: name") or place
    holds = {parameter: _text(terms, f"{place}: hold") for parameter, terms in holds.items()}
    return Stage(name, choices, models, holds)


def _choices(parameter: str, value: Any, stage_place: str) -> dict[Part, list[Alternative]]:
    """Read the alternatives for one parameter, which may be a table with a list for each named part."""
    parts = value if isinstance(value, dict) else {"": value}
    choices = {}
    for part, alternatives in parts.items():
        place = f"{stage_place}: {part_key(parameter, part)}"
        choices[parameter, part] = [_alternative(alternative, place) for alternative in _list(alternatives, place)]
    return choices


def _alternative(value: Any, place: str) -> Alternative:
    if isinstance(value, dict):
        _refuse_unknown_keys(value, ["terms", "if"], place)
        terms = _text(value.get("terms"), f"{place}: terms")
        return Alternative(terms, needs=_text(value.get("if", ""), f"{place}: if"))
    if value == 1:
        # A constant may be written without its quotes.
        return Alternative("1")
    return Alternative(_text(value, place))


def _settings(value: Any) -> dict[str, str]:
    """Read the settings as the text that the command line would give, with commas between the items of a list."""
    settings = {}
    for name, setting in _table(value, "settings").items():
        settings[name] = ",".join(map(str, setting)) if isinstance(setting, list) else str(setting)
    return settings


def _covariates(value: Any) -> dict[str, str]:
    return {name: _text(meaning, name) for name, meaning in _table(value, "covariates").items()}


def _list(value: Any, place: str) -> list[Any]:
    """Read a list that is not empty. A single value counts as a list of one."""
    if value == []:
        raise ModelError(f"{place} is an empty list.")
    return value if isinstance(value, list) else [value]


def _text(value: Any, place: str) -> str:
    if not isinstance(value, str):
        raise ModelError(f"{place} must be given as text, in quotes.")
    if re.search("[\0\ud800-\udfff]", value):
        raise ModelError(f"{place} holds a character that is not text.")
    return value.strip()


def _texts(value: Any, place: str) -> list[str]:
    values = value if isinstance(value, list) else [value]
    return [_text(item, place) for item in values]


def _table(value: Any, place: str) -> dict[str, Any]:
    if not isinstance(value, dict) or any("\0" in f"{key}{item}" for key, item in value.items()):
        raise ModelError(f"{place} must be a table of names and values.")
    return value


def _refuse_unknown_keys(table: Mapping[str, Any], known: list[str], place: str) -> None:
    for key in table:
        if key not in known:
            raise ModelError(f"{place} has no use for {key[:40]!r}.{suggest(key, known)} It takes {', '.join(known)}.")
