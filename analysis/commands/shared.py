"""What `fit` and `fit-set` share: their options, reading data, running jobs and reporting bad input."""

import argparse
import io
import multiprocessing
import os
import pickle
import sys
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

from analysis import result_tables
from analysis.datasets import frozen
from analysis.engine import CaptureHistories, DetectionHistories, ModelError, combine
from analysis.engine.analyses import METHODS
from analysis.engine.data import Data
from analysis.engine.fitting.specification import find_family
from analysis.engine.jobs import Item, Job, ResultType
from analysis.formats import Interview, Unanswered, read_path
from analysis.formats.questions import LABELS
from surveys.formats.errors import FileError

KINDS = {DetectionHistories: "detections", CaptureHistories: "captures"}
DATA_HELP = "a CSV, Excel, MARK .inp or PRESENCE .pao file, a folder or a zip; several are study areas of one fit"


def whole_number(text: str) -> int:
    if not text.isdecimal() or len(text) > 18:
        raise argparse.ArgumentTypeError(f"'{text}' is not a whole number of 0 or more")
    return int(text)


def pair(text: str) -> tuple[str, str]:
    name, sign, value = text.partition("=")
    if not sign:
        raise argparse.ArgumentTypeError(f"'{text}' is not NAME=VALUE")
    return name.strip(), value


def add_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--set", action="append", default=[], type=pair, metavar="NAME=VALUE",
        help="a setting of the model, such as missing=drop, or what the file does not say, such as seasons=5",
    )  # fmt: skip
    add("--first-year", type=whole_number, metavar="YEAR", help="the first occasion's year (default 1)")
    add("--seed", type=whole_number, default=0, metavar="N", help="for the starting points (default 0)")
    add(
        "--workers",
        type=whole_number,
        metavar="N",
        help="processes for a set, replicates or chains (default: one per core)",
    )
    add("--workbook", metavar="FILE", help="also write the result as an Excel workbook")
    add("--json", action="store_true", help="print JSON instead of tables")


def split_settings(options: argparse.Namespace) -> tuple[dict[str, str], dict[str, str]]:
    """The model's settings, and the answers to the readers' questions."""
    settings = dict(options.set)
    return settings, {name: settings.pop(name) for name in LABELS if name in settings}


def area_names(paths: Sequence[str]) -> Sequence[str]:
    stems = [Path(path).resolve().stem for path in paths]
    return stems if len(set(stems)) == len(stems) else paths


def read_each(
    program: str, paths: Sequence[str], first_year: int | None, answers: Mapping[str, str], model: str | None
) -> dict[str, Data]:
    """By the name that each would have as a study area."""
    kind: Any = model and (METHODS[model].history_type if model in METHODS else find_family(model).data_type)
    expected = KINDS.get(kind)
    interview, found = Interview(answers, expected, model=model), {}
    for name, path in zip(area_names(paths), paths, strict=True):
        found[name] = (
            frozen.read_file(path) if path.lower().endswith(".json") else read_path(path, first_year, interview)
        )
    interview.refuse_unused()
    note(program, interview.notes)
    return found


def joined(program: str, areas: Mapping[str, Data]) -> Data:
    if len(areas) == 1:
        return next(iter(areas.values()))
    data, notes = combine(areas)
    note(program, notes)
    return data


def note(program: str, notes: Sequence[str]) -> None:
    for words in notes:
        print(f"{program}: note: {words}", file=sys.stderr)


_job: Job


def _unpack(pickled: bytes) -> None:
    global _job
    _job = pickle.loads(pickled)


def _do(item: Item) -> Item:
    return _job.do(item, lambda: None)


def _pool_for(job: Job, workers: int) -> ProcessPoolExecutor:
    """Processes that each have the job. They are forked on Linux; on macOS a fork is not safe once NumPy is in use."""
    global _job
    usual = "fork" if sys.platform == "linux" else "spawn"
    method = multiprocessing.get_start_method(allow_none=True) or usual
    context = multiprocessing.get_context(method)
    if method == "fork":
        # They inherit the job and the compiled code.
        _job = job
        job.load()
        return ProcessPoolExecutor(workers, context)

    # A job holds local functions, which pickle itself cannot write.
    import cloudpickle

    pickled = cloudpickle.dumps(job)
    # This fills the disk's cache of compiled code, so that the processes do not each compile it.
    job.load()
    return ProcessPoolExecutor(workers, context, initializer=_unpack, initargs=(pickled,))


def run_job(job: Job[ResultType], workers: int | None) -> ResultType:
    """Do all of a job, sharing its items among `workers` processes, or one for each core."""
    workers = min(workers or os.cpu_count() or 1, 64)
    if workers == 1:
        return job.run()
    with _pool_for(job, workers) as pool:
        return job.run(lambda items: list(pool.map(_do, items, chunksize=max(job.batch_size // 4, 1))))


def write_workbook(path: str | Path, result: Mapping[str, Any]) -> None:
    write_file(path, result_tables.workbook(result))


def write_file(path: str | Path, content: bytes) -> None:
    try:
        Path(path).write_bytes(content)
    except OSError as error:
        raise FileError(f"{path}: {(error.strerror or 'cannot be written').lower()}.") from None


def guarded(program: str, place: str, work: Callable[[], None]) -> int:
    """The exit status: 2, with a message, for bad input."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        work()
    except Unanswered as error:
        message = error.remedy("--set {}".format)
    except FileError as error:
        message = str(error)
    except ModelError as error:
        message = str(error) if str(error).startswith(f"{Path(place).name}, row") else f"{place}: {error}"
    else:
        return 0
    print(f"{program}: {message}", file=sys.stderr)
    return 2
