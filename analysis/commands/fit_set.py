"""`owlsite fit-set`: a set of models from a file, or a ready-made one."""

import argparse
import json
import time
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from analysis import inputs
from analysis.engine import ModelError
from analysis.engine.fitting.specification import find_family
from analysis.engine.results import SetResult
from analysis.engine.sets.comparing import compare
from analysis.engine.sets.definition import Definition, read_definition
from analysis.engine.sets.designs import DESIGNS, READY
from analysis.engine.sets.job import ModelSet
from analysis.output import FullResult, text, workbook
from analysis.set_files import read_set_texts

from . import console
from .options import DATA_HELP, add_common_options, name_and_value, whole_number
from .parallel import run_job

PROGRAM = "owlsite fit-set"
BETWEEN_SETS = "\n# ---- The next set, which is a file of its own ----\n\n"


def _model_numbers(typed: str) -> list[int]:
    return [whole_number(part.strip()) for part in typed.split(",")]


def _parser() -> argparse.ArgumentParser:
    ready_names = ", ".join(dict.fromkeys([*DESIGNS, *READY]))
    parser = argparse.ArgumentParser(prog=PROGRAM, description="Fit, rank and average a set of models.")
    parser.add_argument("set_name", metavar="SET", help=f"a TOML file, or one of {ready_names}")
    parser.add_argument(
        "data", metavar="DATA", nargs="*", help=f"{DATA_HELP}; with none, the set's definition is printed"
    )
    parser.add_argument(
        "--use",
        action="append",
        default=[],
        type=name_and_value,
        metavar="NAME=COVARIATE",
        help="your name for one of the set's covariates",
    )
    parser.add_argument(
        "--test",
        action="append",
        default=[],
        type=_model_numbers,
        metavar="A,B[,C]",
        help="test between models, by their numbers",
    )
    add_common_options(parser)
    return parser


def main(arguments: Sequence[str]) -> int:
    options = _parser().parse_intermixed_args(arguments)
    return console.run_command(PROGRAM, options.set_name, lambda: _run(options))


def _run(options: argparse.Namespace) -> None:
    texts = read_set_texts(options.set_name).values()
    definitions = [read_definition(toml) for toml in texts]
    if not options.data:
        print(BETWEEN_SETS.join(texts), end="")
        return

    jobs = _jobs(options, definitions)
    if not jobs:
        raise ModelError("None of these data suit it.")
    if options.test and len(jobs) > 1:
        raise ModelError("Name one of its sets to test between models.")
    results = [_fit(job, options) for job in jobs]

    if options.workbook:
        _write_workbooks(Path(options.workbook), results)
    if options.json:
        contents = [result.as_dict() for result in results]
        print(json.dumps(contents[0] if len(definitions) == 1 else contents, allow_nan=False))
    else:
        parts = [text.result_text(FullResult(result)) for result in results]
        parts.append(text.side_by_side_text(results))
        print("\n\n\n".join(part for part in parts if part))


def _jobs(options: argparse.Namespace, definitions: list[Definition]) -> list[ModelSet]:
    """Return a job for each set that some of the data suit."""
    settings, answers = inputs.split_settings(dict(options.set))
    reader = inputs.InputReader(options.first_year, answers)
    sources = dict(zip(inputs.area_names(options.data), options.data, strict=True))
    is_alone = len(definitions) == 1
    with console.printing_notes(PROGRAM, reader):
        areas = reader.read_areas(sources, definitions[0].model if is_alone else None)

    jobs = []
    for definition in definitions:
        family = find_family(definition.model)
        # A set that is alone gets all the data, so that the engine says what is wrong with them.
        suited = {name: data for name, data in areas.items() if is_alone or isinstance(data, family.data_type)}
        if not suited:
            console.print_notes(PROGRAM, [f"'{definition.name}' is left out, as it needs {family.data_words}."])
            continue
        with console.printing_notes(PROGRAM, reader):
            data = reader.join(suited)
        own_settings = _settings_for(definition, definitions, settings)
        own_names = _names_for(definition, definitions, dict(options.use))
        job = ModelSet(definition, data, own_settings, own_names, options.seed)
        job.check()
        jobs.append(job)
    return jobs


def _settings_for(definition: Definition, design: Sequence[Definition], settings: Mapping[str, str]) -> dict[str, str]:
    """Leave out the settings that only another set of the design takes. Any unknown one stays, to be refused."""
    of_others: set[str] = set()
    for other in design:
        of_others.update(find_family(other.model).settings)
    of_others -= set(find_family(definition.model).settings)
    return {name: value for name, value in settings.items() if name not in of_others}


def _names_for(definition: Definition, design: Sequence[Definition], use: Mapping[str, str]) -> dict[str, str]:
    """Leave out the user's names for covariates that only another set of the design has."""
    of_others: set[str] = set()
    for other in design:
        of_others.update(other.covariates)
    of_others -= set(definition.covariates)
    return {name: users_name for name, users_name in use.items() if name not in of_others}


def _fit(job: ModelSet, options: argparse.Namespace) -> SetResult:
    began = time.perf_counter()
    result = run_job(job, options.workers)
    asked_tests = [compare(result, job.data, numbers) for numbers in options.test]
    return replace(result, tests=result.tests + asked_tests, seconds=time.perf_counter() - began)


def _write_workbooks(path: Path, results: Sequence[SetResult]) -> None:
    """Several are numbered, as FILE-1.xlsx."""
    for number, result in enumerate(results, 1):
        numbered = path.with_stem(f"{path.stem}-{number}") if len(results) > 1 else path
        console.write_file(numbered, workbook.workbook(FullResult(result)))
