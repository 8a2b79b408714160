"""`owlsite.read`, `owlsite.fit` and `owlsite.fit_set`."""

import os
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from numbers import Integral
from typing import Any

from analysis import inputs
from analysis.catalog import AnalysisEntry, find_entry
from analysis.engine import DataTable, ModelError
from analysis.engine.analyses.base import UpstreamRun
from analysis.engine.data import Data
from analysis.engine.fitting.pipeline import fit_model
from analysis.engine.sets.definition import read_definition
from analysis.engine.sets.job import ModelSet
from analysis.formats import Unanswered, read_table_frame, read_table_path
from analysis.inputs import InputReader, Source
from analysis.set_files import read_set_texts
from surveys.formats.errors import FileError

from .result import Result

Settings = Mapping[str, object] | None


def read(source: Source, settings: Settings = None, *, first_year: int | None = None, table: bool = False) -> Data:
    """Read a file, a folder or a pandas DataFrame. Call `to_frame()` on what it returns to see the data.

    `settings` say what the file does not, such as {"seasons": 5}. With `table`, it is read as a plain table, such
    as one of young fledged, and not as histories. Raises ModelError if it cannot be read.
    """
    _check_source(source)
    reader = InputReader(first_year, _as_text(settings))
    with _reading(reader):
        if not table:
            return reader.read_areas({"": source}, None)[""]
        if inputs.is_path(source):
            return read_table_path(os.fspath(source), "table.csv")
        return read_table_frame(source)


def fit(
    model: str,
    data: Source,
    formulas: str | Sequence[str] = (),
    settings: Settings = None,
    *,
    first_year: int | None = None,
    seed: int = 0,
) -> Result:
    """Fit a model or run an analysis, as the command `owlsite fit` does.

    `data` is a pandas DataFrame in any layout that a CSV file may have, or a path, or what `read` returned. A
    dictionary of these holds several study areas by name. An analysis takes a list, which may hold earlier results.
    `settings` are those of `--set`. Raises ModelError for data, formulas or settings that cannot be used.
    """
    if not isinstance(model, str):
        raise ModelError('Give the model\'s name first, as in owlsite.fit("cjs", frame).')
    entry = find_entry(model)
    lines = _formula_lines(formulas)
    if isinstance(entry, AnalysisEntry):
        return _run_analysis(entry, data, lines, _as_text(settings), first_year, seed)

    model_settings, answers = inputs.split_settings(_as_text(settings))
    reader = InputReader(first_year, answers)
    with _reading(reader):
        histories = _read_histories(reader, data, model)
    return Result(fit_model(model, histories, lines, model_settings, seed=seed), histories)


def fit_set(
    definition: str | os.PathLike[str],
    data: Source,
    settings: Settings = None,
    use: Mapping[str, str] | None = None,
    *,
    first_year: int | None = None,
    seed: int = 0,
) -> Result:
    """Fit, rank and average a set of models, as the command `owlsite fit-set` does.

    `definition` is the set's TOML text, the path of a TOML file, or the name of a ready-made set. `use` gives your
    names for the set's covariates. The other arguments are as in `fit`.
    """
    if not inputs.is_path(definition):
        raise ModelError("Give the set first: its TOML text, the path of a TOML file, or the name of a ready-made set.")
    model_settings, answers = inputs.split_settings(_as_text(settings))
    reader = InputReader(first_year, answers)
    with _reading(reader):
        parsed = read_definition(_set_text(os.fspath(definition)))
        histories = _read_histories(reader, data, parsed.model)
    job = ModelSet(parsed, histories, model_settings, use, seed)
    job.check()
    return Result(job.run(), histories)


def _run_analysis(
    entry: AnalysisEntry[Any],
    data: Source,
    formulas: list[str],
    given: dict[str, str],
    first_year: int | None,
    seed: int,
) -> Result:
    settings, answers = inputs.split_analysis_settings(entry, given)
    sources = {}
    for name, source in _by_area(data).items():
        sources[name] = UpstreamRun(source.typed, source.data, name) if isinstance(source, Result) else source

    reader = InputReader(first_year, answers)
    with _reading(reader):
        analysis_inputs = reader.read_for_analysis(entry, list(sources.values()), list(sources))
    method = entry.method(analysis_inputs, formulas, settings, seed)
    own_data = [*method.tables, *method.histories, DataTable([], {})]
    return Result(method.run(), own_data[0])


def _formula_lines(formulas: object) -> list[str]:
    if formulas is None:
        return []
    if isinstance(formulas, str):
        return [formulas]
    if isinstance(formulas, Iterable) and not isinstance(formulas, Mapping):
        lines = list(formulas)
        if all(isinstance(line, str) for line in lines):
            return lines
    raise ModelError('The formulas must be text, as in ["phi ~ sex", "p ~ 1"].')


def _set_text(definition: str) -> str:
    # Every set's text has a line such as: model = "cjs".
    if "=" in definition and not os.path.isfile(definition):
        return definition
    texts = read_set_texts(definition)
    if len(texts) > 1:
        raise ModelError(f"'{definition}' is a design of several sets. Fit one at a time: {', '.join(texts)}.")
    return next(iter(texts.values()))


def _by_area(data: Source) -> dict[str, Source]:
    """Return the one or several sources that a user gave, each under a name."""
    if isinstance(data, Mapping):
        named = {str(name): source for name, source in data.items()}
    else:
        sources = list(data) if isinstance(data, list | tuple) else [data]
        named = dict(zip(inputs.area_names(sources), sources, strict=True))
    for source in named.values():
        _check_source(source)
    return named


def _check_source(source: Source) -> None:
    if inputs.is_path(source) or isinstance(source, (Result, *inputs.DATA_TYPES)):
        return
    import pandas as pd

    if not isinstance(source, pd.DataFrame):
        raise ModelError(f"The data must be a DataFrame or a path, not {type(source).__name__}.")


def _read_histories(reader: InputReader, data: Source, model: str) -> Data:
    sources = _by_area(data)
    if not sources or any(isinstance(source, Result) for source in sources.values()):
        raise ModelError(f"The {model} model is fitted to data: give a DataFrame or a path.")
    return reader.join(reader.read_areas(sources, model))


def _as_text(settings: Settings) -> dict[str, str]:
    """Return the settings as the command line would give them, with a list as values between commas."""
    if settings is not None and not isinstance(settings, Mapping):
        raise ModelError('The settings must be a dictionary, such as {"c_hat": 1.2}. Several formulas go in one list.')
    texts = {}
    for name, value in (settings or {}).items():
        if isinstance(value, list | tuple):
            texts[name] = ",".join(map(str, value))
        elif value is not None:
            texts[name] = str(value)
    return texts


@contextmanager
def _reading(reader: InputReader) -> Iterator[None]:
    """Turn a reader's errors into the one documented class, and its notes into Python's warnings."""
    if not isinstance(reader.first_year, Integral | None):
        raise ModelError(f"first_year must be a whole number, not {reader.first_year!r}.")
    try:
        yield
    except Unanswered as error:
        raise ModelError(error.remedy(_as_argument)) from None
    except FileError as error:
        # For a frame, a note says which of its rows the file's row number means.
        raise ModelError(" ".join([str(error), *getattr(error, "__notes__", ())])) from None
    for note in reader.notes:
        # The levels above are this generator, contextlib and the front door's function.
        warnings.warn(note, UserWarning, stacklevel=4)


def _as_argument(setting: str) -> str:
    """Spell 'seasons=VALUE' as a notebook gives it."""
    name, _, value = setting.partition("=")
    return f'settings={{"{name}": "{value}"}}'
