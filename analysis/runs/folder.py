"""A run as a folder that reproduces it: the frozen data, the command, and the result."""

import io
import json
import shlex
import zipfile
from dataclasses import replace

from django.shortcuts import get_object_or_404

from analysis import result_tables
from analysis.datasets import frozen, saved_runs
from analysis.engine.analyses.base import Earlier
from analysis.engine.bayes.draws import Draws
from analysis.formats.writers import layouts_for
from analysis.models import Posterior, Run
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
OF_DATA = """\
data.json    the frozen data; its SHA-256 is {sha256}
csv/         the data as tables, for other programs; csv/load.R reads them
"""
OF_RUNS = "run-N/       the runs that it builds on\n"


def _suffix(at: int) -> str:
    return f"-{at + 1}" if at else ""


def command_of(run: Run) -> str:
    if run.kind == Run.Kind.SET:
        words = [
            "fit-set",
            "set.toml",
            "data.json",
            *(f"--use={own}={theirs}" for own, theirs in run.plan["use"].items()),
        ]
    else:
        inputs = [f"run-{number}" for number, _ in enumerate(run.plan.get("runs", ()), 1)]
        inputs += [f"data{_suffix(at)}.json" for at, _ in enumerate(jobs.data_sets_of(run))]
        words = ["fit", run.model, *inputs, *(word for line in run.formulas for word in ("-f", line))]
    words += [word for name, value in run.settings.items() for word in ("--set", f"{name}={value}")]
    words += ["--seed", str(run.parent.seed if run.kind == Run.Kind.CHECK and run.parent else run.seed)]
    if run.kind == Run.Kind.CHECK:
        words += ["--check", str(run.plan["replicates"]), "--check-seed", str(run.seed)]
    return shlex.join(["owlsite", *words])


def _data_files(run: Run) -> dict[str, str | bytes]:
    files: dict[str, str | bytes] = {}
    for number, each in enumerate(jobs.inputs_of(run) if run.plan.get("runs") else (), 1):
        if isinstance(each, Earlier):
            files |= {
                f"run-{number}/{name}": text
                for name, text in saved_runs.files_of(each.result.as_dict(), each.data).items()
            }
    for at, data_set in enumerate(jobs.data_sets_of(run)):
        data = frozen.thaw(data_set.content)
        tables = layouts_for(data)["csv"].write(data)
        files |= {f"data{_suffix(at)}.json": data_set.content, f"csv{_suffix(at)}/load.R": tables.script()}
        files |= {f"csv{_suffix(at)}/{name}": content for name, content in tables.files.items()}
    return files


def folder_of(run: Run) -> bytes:
    files, command = _data_files(run), command_of(run)
    result = run.parent.result | {"check": run.result} if run.kind == Run.Kind.CHECK and run.parent else run.result
    about = {"name": " ".join(run.name.split()), "version": run.software_version, "sha256": run.input_sha256}
    readme = README + OF_DATA * ("data.json" in files) + OF_RUNS * bool(run.plan.get("runs"))
    files |= {
        "README.txt": readme.format(command=command, **about),
        "reproduce.sh": f'#!/bin/sh\ncd "$(dirname "$0")" && exec {command} "$@"\n',
        "result.json": json.dumps(result),
        "result.xlsx": result_tables.workbook(result),
        **({"set.toml": run.plan["definition"]} if run.kind == Run.Kind.SET else {}),
    }
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        for name, content in files.items():
            member = zipfile.ZipInfo(name)
            member.external_attr = (0o100755 if name.endswith(".sh") else 0o100644) << 16
            archive.writestr(member, content, zipfile.ZIP_DEFLATED)
    return file.getvalue()


def draws_of(run: Run) -> bytes:
    """Managers can download them, so positions in their labels are withheld."""
    stored = get_object_or_404(Posterior, run=run, run__state=Run.State.DONE)
    draws = Draws.from_bytes(bytes(stored.draws))
    return replace(draws, labels=withhold_within(draws.labels, Whereabouts(run.study_area_id))).as_zip()
