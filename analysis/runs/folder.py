"""A run's downloads: its workbook, its draws, and a folder with the frozen data and the command that reproduces it."""

import io
import json
import shlex
import zipfile
from dataclasses import replace

from django.shortcuts import get_object_or_404

from analysis.datasets import frozen, saved_runs
from analysis.engine.analyses.base import UpstreamRun
from analysis.engine.bayes.draws import Draws
from analysis.formats.writers import layouts_for
from analysis.models import Posterior, Run
from analysis.output import FullResult, workbook
from owlsite.positions import withhold_within
from surveys.models import Whereabouts

from . import jobs

README = """\
{name}

To reproduce it, install Owlsite {version} and run this in the folder:

    {command}

result.json  the result, as the command prints it with --json
result.xlsx  the same as tables
"""
README_OF_DATA = """\
data.json    the frozen data; its SHA-256 is {sha256}
csv/         the data as tables, for other programs; csv/load.R reads them
"""
README_OF_RUNS = "run-N/       the runs that it builds on\n"
EXECUTABLE_FILE = 0o100755
PLAIN_FILE = 0o100644

Files = dict[str, str | bytes]


def workbook_of(run: Run) -> bytes:
    """Return the workbook of a finished run's `result`, which the caller has redacted if need be."""
    if run.goodness_of_fit:
        return workbook.check_workbook(run.goodness_of_fit)
    assert run.result
    return workbook.workbook(FullResult(run.result))


def draws_of(run: Run) -> bytes:
    """Return a Bayesian run's draws as a zip. Managers can download them, so positions in their labels are withheld."""
    stored = get_object_or_404(Posterior, run=run, run__state=Run.State.DONE)
    draws = Draws.from_bytes(bytes(stored.draws))
    return replace(draws, labels=withhold_within(draws.labels, Whereabouts(run.study_area_id))).as_zip()


def command_of(run: Run) -> str:
    """Return the command that gives the run's result again, from within its folder."""
    if run.kind == Run.Kind.SET:
        arguments = ["fit-set", "set.toml", "data.json"]
        arguments += [f"--use={name}={users_name}" for name, users_name in run.plan["use"].items()]
    else:
        arguments = ["fit", run.model]
        arguments += [f"run-{number}" for number, _ in enumerate(run.plan.get("runs", ()), 1)]
        arguments += [f"data{_suffix(number)}.json" for number, _ in enumerate(jobs.data_sets_of(run), 1)]
        for formula in run.formulas:
            arguments += ["-f", formula]
    for name, value in run.settings.items():
        arguments += ["--set", f"{name}={value}"]

    if run.kind == Run.Kind.CHECK and run.parent:
        arguments += ["--seed", str(run.parent.seed)]
        arguments += ["--check", str(run.plan["replicates"]), "--check-seed", str(run.seed)]
    else:
        arguments += ["--seed", str(run.seed)]
    return shlex.join(["owlsite", *arguments])


def folder_of(run: Run) -> bytes:
    """Return a finished run's folder as a zip. A goodness of fit's holds its fit too, as the command gives both."""
    files = _input_files(run)
    command = command_of(run)
    readme = README
    if "data.json" in files:
        readme += README_OF_DATA
    if run.plan.get("runs"):
        readme += README_OF_RUNS
    files["README.txt"] = readme.format(
        name=" ".join(run.name.split()), version=run.software_version, command=command, sha256=run.input_sha256
    )
    files["reproduce.sh"] = f'#!/bin/sh\ncd "$(dirname "$0")" && exec {command} "$@"\n'

    fitted = run.parent if run.goodness_of_fit and run.parent else run
    assert fitted.result
    content = fitted.stored_result
    if run.goodness_of_fit:
        content["check"] = run.stored_result
    files["result.json"] = json.dumps(content)
    files["result.xlsx"] = workbook.workbook(FullResult(fitted.result, check=run.goodness_of_fit))
    if run.kind == Run.Kind.SET:
        files["set.toml"] = run.plan["definition"]
    return _zipped(files)


def _suffix(number: int) -> str:
    """The first data set is data.json, and the second data-2.json."""
    return f"-{number}" if number > 1 else ""


def _input_files(run: Run) -> Files:
    files: Files = {}
    if run.plan.get("runs"):
        earlier_results = [item for item in jobs.inputs_of(run) if isinstance(item, UpstreamRun)]
        for number, earlier in enumerate(earlier_results, 1):
            for name, text in saved_runs.files_of(earlier.result.as_dict(), earlier.data).items():
                files[f"run-{number}/{name}"] = text

    for number, data_set in enumerate(jobs.data_sets_of(run), 1):
        suffix = _suffix(number)
        data = frozen.thaw(data_set.content)
        tables = layouts_for(data)["csv"].write(data)
        files[f"data{suffix}.json"] = data_set.content
        files[f"csv{suffix}/load.R"] = tables.script()
        for name, content in tables.files.items():
            files[f"csv{suffix}/{name}"] = content
    return files


def _zipped(files: Files) -> bytes:
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        for name, content in files.items():
            member = zipfile.ZipInfo(name)
            # A zip keeps a Unix file's mode in the upper 16 bits.
            mode = EXECUTABLE_FILE if name.endswith(".sh") else PLAIN_FILE
            member.external_attr = mode << 16
            archive.writestr(member, content, zipfile.ZIP_DEFLATED)
    return file.getvalue()
