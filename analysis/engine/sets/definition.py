"""A set of models as its author wrote it, in TOML. docs/models/sets.md describes the format."""

import re
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, field
from math import prod
from typing import Any, NamedTuple

from analysis.engine.fitting.specification import find_family

from ..errors import ModelError, suggest
from .ranking import read_criterion

MAX_TEXT, MAX_STAGES, MAX_MODELS = 100_000, 40, 1000
_KEYS = ("name", "about", "model", "criterion", "formulas", "settings", "covariates", "stage")
_STAGE_KEYS = ("name", "hold", "models")

Part = tuple[str, str]
"""A parameter, and the name of one part of its formula; '' for the unnamed part."""


class Alternative(NamedTuple):
    """Offered only if the model so far has the covariate that it `needs`."""

    terms: str
    needs: str = ""


@dataclass(frozen=True)
class Stage:
    """Every combination of the `choices`, or the listed `models`. What it `holds` lasts for this stage only.

    With neither, it is the model so far.
    """

    name: str
    choices: dict[Part, list[Alternative]]
    models: list[list[str]]
    holds: dict[str, str]

    @property
    def size(self) -> int:
        return max(len(self.models), 1) * prod(map(len, self.choices.values()))


@dataclass(frozen=True)
class Definition:
    """`covariates` are those that the data may lack, each with its meaning."""

    model: str
    stages: list[Stage]
    name: str = ""
    about: str = ""
    criterion: str = "aicc"
    formulas: list[str] = field(default_factory=list)
    settings: dict[str, str] = field(default_factory=dict)
    covariates: dict[str, str] = field(default_factory=dict)


def read_definition(text: str) -> Definition:
    if len(text) > MAX_TEXT:
        raise ModelError(f"A set's definition has at most {MAX_TEXT:,} characters.")
    try:
        given = tomllib.loads(text.removeprefix("\ufeff").translate(str.maketrans("“”\xa0", '"" ')))
    except (tomllib.TOMLDecodeError, RecursionError, ValueError) as error:
        raise ModelError(
            f"The set is not valid TOML: {str(error)[:200]}. Text needs quotes, and lists brackets."
        ) from None
    model = _text(given.get("model"), "model")
    parameters = list(find_family(model).parameters)
    # A set of one stage may give its choices at the top.
    top = {key: given.pop(key) for key in list(given) if key in (*parameters, "models")}
    _refuse_unknown(given, [*_KEYS, "models", *parameters], "The set")
    stages = given.get("stage", [])
    if top and stages:
        raise ModelError(f"The set has stages, so {next(iter(top))} belongs under a [[stage]].")
    if not isinstance(stages, list) or not (stages := stages or [top] * bool(top)):
        raise ModelError('The set has no models. Give alternatives such as p = ["1", "year"], or a [[stage]] of them.')
    if len(stages) > MAX_STAGES:
        raise ModelError(f"The set has {len(stages)} stages, past the limit of {MAX_STAGES}.")
    criterion = read_criterion(_text(given.get("criterion", "aicc"), "criterion"))
    definition = Definition(
        model,
        [_stage(stage, number, parameters) for number, stage in enumerate(stages, 1)],
        _text(given.get("name", ""), "name"),
        _text(given.get("about", ""), "about"),
        criterion,
        _texts(given.get("formulas", []), "formulas"),
        {
            name: ",".join(map(str, value)) if isinstance(value, list) else str(value)
            for name, value in _table(given.get("settings", {}), "settings").items()
        },
        {name: _text(about, name) for name, about in _table(given.get("covariates", {}), "covariates").items()},
    )
    if (size := sum(stage.size for stage in definition.stages)) > MAX_MODELS:
        raise ModelError(f"The set has {size:,} models, past the limit of {MAX_MODELS:,}. Split it into stages.")
    return definition


def _stage(given: Any, number: int, parameters: list[str]) -> Stage:
    place = f"Stage {number}"
    given = _table(given, place)
    _refuse_unknown(given, [*_STAGE_KEYS, *parameters], place)
    holds = _table(given.get("hold", {}), f"{place}: hold")
    _refuse_unknown(holds, parameters, f"{place}: hold")
    choices = {}
    for parameter in (key for key in given if key in parameters):
        parts = given[parameter] if isinstance(given[parameter], dict) else {"": given[parameter]}
        for part, listed in parts.items():
            where = f"{place}: {parameter}{'.' * bool(part)}{part}"
            choices[parameter, part] = [_alternative(each, where) for each in _listed(listed, where)]
    models = (
        [_texts(lines, f"{place}: each of models") for lines in _listed(given["models"], f"{place}: models")]
        if "models" in given
        else []
    )
    if not choices and not models and number == 1:
        raise ModelError(f'{place} has no models. Give alternatives such as {parameters[0]} = ["1", "year"].')
    name = _text(given.get("name", ""), f"{place}: name") or place
    return Stage(name, choices, models, {key: _text(value, f"{place}: hold") for key, value in holds.items()})


def _alternative(given: Any, place: str) -> Alternative:
    if isinstance(given, dict):
        _refuse_unknown(given, ["terms", "if"], place)
        return Alternative(_text(given.get("terms"), f"{place}: terms"), _text(given.get("if", ""), f"{place}: if"))
    return Alternative("1" if given == 1 else _text(given, place))


def _listed(given: Any, place: str) -> list[Any]:
    if given == []:
        raise ModelError(f"{place} is an empty list.")
    return given if isinstance(given, list) else [given]


def _text(given: Any, place: str) -> str:
    if not isinstance(given, str):
        raise ModelError(f"{place} must be given as text, in quotes.")
    if re.search("[\0\ud800-\udfff]", given):
        raise ModelError(f"{place} holds a character that is not text.")
    return given.strip()


def _texts(given: Any, place: str) -> list[str]:
    return [_text(each, place) for each in (given if isinstance(given, list) else [given])]


def _table(given: Any, place: str) -> dict[str, Any]:
    if not isinstance(given, dict) or any("\0" in f"{key}{value}" for key, value in given.items()):
        raise ModelError(f"{place} must be a table of names and values.")
    return given


def _refuse_unknown(given: Mapping[str, Any], known: list[str], place: str) -> None:
    for key in (key for key in given if key not in known):
        raise ModelError(f"{place} has no use for {key[:40]!r}.{suggest(key, known)} It takes {', '.join(known)}.")
