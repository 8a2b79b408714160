"""`owlsite fit-set`: a set of models from a file, or a ready-made one."""

import argparse
import json
import time
from collections.abc import Sequence
from pathlib import Path

from analysis.engine import ModelError
from analysis.engine.errors import suggest
from analysis.engine.fitting.specification import find_family
from analysis.engine.sets.comparing import compare
from analysis.engine.sets.definition import MAX_TEXT, Definition, read_definition
from analysis.engine.sets.designs import DESIGNS, READY, ready_text
from analysis.engine.sets.job import ModelSet
from analysis.formats.text import read_text
from surveys.formats.errors import FileError

from . import printing, shared

PROGRAM = "owlsite fit-set"


def _numbers(text: str) -> list[int]:
    return [shared.whole_number(part.strip()) for part in text.split(",")]


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog=PROGRAM, description="Fit, rank and average a set of models.")
    add = parser.add_argument
    add("set_name", metavar="SET", help=f"a TOML file, or one of {', '.join(dict.fromkeys([*DESIGNS, *READY]))}")
    add("data", metavar="DATA", nargs="*", help=f"{shared.DATA_HELP}; with none, the set's definition is printed")
    add(
        "--use",
        action="append",
        default=[],
        type=shared.pair,
        metavar="NAME=COVARIATE",
        help="your name for one of the set's covariates",
    )
    add(
        "--test",
        action="append",
        default=[],
        type=_numbers,
        metavar="A,B[,C]",
        help="test between models, by their numbers",
    )
    shared.add_options(parser)
    return parser


def main(arguments: Sequence[str]) -> int:
    options = _parser().parse_intermixed_args(arguments)
    return shared.guarded(PROGRAM, options.set_name, lambda: _fit(options))


def _texts(name: str) -> list[str]:
    if not Path(name).is_file() and (name in DESIGNS or name in READY):
        return [ready_text(each) for each in (DESIGNS[name].sets if name in DESIGNS else [name])]
    try:
        with Path(name).open("rb") as file:
            return [read_text(name, file.read(4 * MAX_TEXT + 4))]
    except OSError as error:
        cause = (error.strerror or "cannot be read").lower()
        raise FileError(f"{name}: {cause}, and no ready-made set has that name.{suggest(name, DESIGNS)}") from None


def _jobs(options: argparse.Namespace, definitions: list[Definition]) -> list[ModelSet]:
    """Each set that some of the data suit. Where there are several, each takes the settings and names that it has."""
    (settings, answers), is_alone = shared.split_settings(options), len(definitions) == 1
    areas = shared.read_each(
        PROGRAM, options.data, options.first_year, answers, definitions[0].model if is_alone else None
    )
    known = {name for definition in definitions for name in definition.covariates}
    jobs = []
    for definition in definitions:
        family = find_family(definition.model)
        suited = {name: data for name, data in areas.items() if is_alone or isinstance(data, family.data_type)}
        if not suited:
            shared.note(PROGRAM, [f"'{definition.name}' is left out, as it needs {family.data_words}."])
            continue
        foreign = {name for other in definitions for name in find_family(other.model).settings} - set(family.settings)
        use = {name: theirs for name, theirs in options.use if name in definition.covariates or name not in known}
        data = shared.joined(PROGRAM, suited)
        job = ModelSet(definition, data, {k: v for k, v in settings.items() if k not in foreign}, use, options.seed)
        job.check()
        jobs.append(job)
    if not jobs or (options.test and len(jobs) > 1):
        raise ModelError("Name one of its sets to test between models." if jobs else "None of these data suit it.")
    return jobs


def _fit(options: argparse.Namespace) -> None:
    texts = _texts(options.set_name)
    definitions = [read_definition(text) for text in texts]
    if not options.data:
        print("\n# ---- The next set, which is a file of its own ----\n\n".join(texts), end="")
        return
    results = []
    for job in _jobs(options, definitions):
        began = time.perf_counter()
        fitted = shared.run_job(job, options.workers)
        result = fitted.as_dict()
        result["tests"] += [compare(fitted, job.data, numbers).as_dict() for numbers in options.test]
        results.append(result | {"seconds": time.perf_counter() - began})
    for number, result in enumerate(results if options.workbook else (), 1):
        path = Path(options.workbook)
        shared.write_workbook(path.with_stem(f"{path.stem}-{number}") if len(results) > 1 else path, result)
    if options.json:
        print(json.dumps(results[0] if len(definitions) == 1 else results, allow_nan=False))
    else:
        print("\n\n\n".join(filter(None, [*map(printing.set_text, results), printing.side_by_side(results)])))
