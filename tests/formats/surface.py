"""Describes, as JSON, what scripts and notebooks can rely on in whichever Owlsite is on the path.

    python -P surface.py interface|commands OUTPUT.json

It is run in a scratch folder that holds the samples. Run on a release, it makes the record that test_release.py
holds later code to, so it may use only names that every release has.
"""

import argparse
import contextlib
import importlib
import inspect
import io
import json
import os
import runpy
import shlex
import sys
from importlib.util import find_spec
from pathlib import Path
from unittest import mock

PUBLIC_MODULES = ("analysis.engine", "analysis.datasets.layouts")
COMMANDS = "serve demo fit fit-set habitat import export worker backup restore status unlock migrate"
ENVIRONMENTS = [
    "OWLSITE_FILES=.",
    "DATABASE_URL=postgresql://owl:secret@db.example.org:5433/owls",
    "REDIS_URL=redis://broker.example.org:6380/2",
    "OWLSITE_SECRET_KEY=a-key-of-more-than-thirty-two-characters",
    "OWLSITE_HTTPS=1",
    "OWLSITE_URL=https://owls.example.org",
    "OWLSITE_ALLOWED_HOSTS=a.example.org,b.example.org",
    "OWLSITE_URL=https://owls.example.org OWLSITE_EMAIL_URL=smtp+tls://owl:secret@mail.example.org:588 "
    "OWLSITE_EMAIL_FROM=owls@example.org",
    "OWLSITE_RUN_MINUTES=7",
    "OWLSITE_RUN_MEMORY_MB=700",
    "OWLSITE_QUEUED_RUNS=7",
    "OWLSITE_URGENT_WORKERS=1",
    "OWLSITE_STALE_SECONDS=7",
    "OWLSITE_DEBUG=1",
]
"""Settings are only read, so nothing connects to these addresses."""
SHORT_CHAINS = "--set chains=2 --set tune=100 --set draws=100"
COMMAND_LINES = [
    "fit occupancy sites.csv -f 'epsilon ~ forest' --predict forest=0.3,0.6 --check 8 --check-seed 2 --save occupancy",
    "fit multistate states.csv",
    "fit two-species two-species.csv -f 'rBa = rBA'",
    "fit cjs birds.csv --first-year 2015 -f 'phi ~ age + forest' --check 8 --save survival --workbook survival.xlsx",
    "fit pradel birds.csv --first-year 2015 --seed 3",
    "fit popan birds.csv --first-year 2015",
    "fit nest nests.csv --set period=35",
    "fit-set set.toml birds.csv --first-year 2015 --test 1,2",
    "fit reproduction young.csv -f 'young ~ forest + rain + (1|year)' --save broods",
    "fit variance broods",
    "fit matrix survival broods --set emigration=24/76",
    "fit areas areas.csv",
    "fit fitness survival broods",
    "fit life-stage survival broods --set replicates=100",
    "fit forecast survival broods weather.csv",
    "fit scenario occupancy changes.csv",
    "fit power --set psi=0.7 --set epsilon=0.1 --set p=0.5 --set territories=30 --set decline=0.3 --set replicates=20",
    "fit drivers plots.csv -f 'damage ~ .' --set trees=100",
    f"fit five-state five-states.csv --set fledging_visit=3 {SHORT_CHAINS}",
    f"fit ipm counts.csv productivity.csv birds.csv --first-year 2015 --draws draws.zip {SHORT_CHAINS}",
]
"""Every model and analysis. Later lines read the folders that earlier ones save."""
OTHER_COMMAND_LINES = [
    "habitat canopy.tif territories.csv --radius 600 --classes canopy",
    "fit cjs birds.csv -f 'phi ~ weight'",
    "fit cjs missing.csv",
]


def parameters_of(function):
    """List the name, kind and default of each parameter. A default of None in the list means that there is none."""
    parameters = []
    for parameter in inspect.signature(function).parameters.values():
        default = None if parameter.default is parameter.empty else repr(parameter.default)
        parameters.append({"name": parameter.name, "kind": parameter.kind.name, "default": default})
    return parameters


def exports():
    """Give the parameters of each exported function and class. An exception class has none listed."""
    signatures = {}
    for module in map(importlib.import_module, PUBLIC_MODULES):
        for name in module.__all__:
            export = getattr(module, name)
            is_exception = inspect.isclass(export) and issubclass(export, Exception)
            signatures[f"{module.__name__}.{name}"] = [] if is_exception else parameters_of(export)
    return signatures


def python_answers():
    """Make the calls that docs/command-line.md describes."""
    from analysis import engine
    from analysis.datasets.layouts import Interview, read_path, read_table_path

    birds = read_path("birds.csv", 2015, Interview({}))
    survival = engine.fit("cjs", birds, ["phi ~ age + forest"], {}, seed=0)
    broods = read_table_path("young.csv")
    fecundity = engine.analyse("reproduction", [broods], ["young ~ forest"], {}, seed=0)
    combined, notes = engine.combine({"north": birds, "south": birds})
    try:
        engine.fit("cjs", birds, ["phi ~ weight"])
    except engine.ModelError as error:
        refusal = str(error)
    fields = "model formulas settings surveyed k n neg2loglik aic aicc qaicc converged warnings coefficients estimates"
    fields += " derived tests effects smoothed covariance_roots seconds"
    return {
        "fit": {name: getattr(survival, name) for name in fields.split()},
        "fit is a Fit": isinstance(survival, engine.Fit),
        "fit_set": engine.fit_set(Path("set.toml").read_text(), birds, {}, {}, seed=0),
        "check_fit": engine.check_fit(survival, birds, replicates=4, seed=0),
        "predict": engine.predict(survival, birds, [{"forest": 0.5}]),
        "analyse a table": fecundity,
        "analyse results": engine.analyse("matrix", [(survival, birds), (fecundity, broods)]),
        "combine": {"units": len(combined.units), "covariates": sorted(combined.covariates), "notes": notes},
        "ModelError": refusal,
    }


def parser_of(command):
    """Catch a command's parser as it prints its help."""
    from owlsite import cli

    with (
        mock.patch.object(argparse.ArgumentParser, "print_help", autospec=True) as print_help,
        contextlib.suppress(SystemExit),
    ):
        cli.main([command, "--help"])
    return print_help.call_args.args[0]


def arguments_of(command):
    """Describe each flag of a command under its spelling, and each positional argument under its place."""
    arguments = {}
    places = iter(range(1, 100))
    for action in parser_of(command)._actions:
        description = {
            "action": type(action).__name__,
            "nargs": action.nargs,
            "required": action.required,
            "choices": dict.fromkeys(map(str, action.choices or ()), True),
        }
        # By default there is a process for each core, which differs between machines.
        if action.dest not in ("workers", "concurrency"):
            description["default"] = str(action.default)
        for spelling in action.option_strings or [f"argument {next(places)}"]:
            arguments[spelling] = description
    return arguments


def settings_with(variables):
    with mock.patch.dict(os.environ, variables):
        settings = runpy.run_path(find_spec("owlsite.settings").origin, run_name="owlsite.settings")
    return {name: value for name, value in settings.items() if name.isupper()}


def effect_of(assignments):
    """Give the value, without and with the variables, of each setting that they change."""
    usual = settings_with({})
    changed = settings_with(dict(assignment.split("=") for assignment in assignments.split()))
    # The key that is made at the first start is random.
    usual["SECRET_KEY"] = changed["SECRET_KEY"] if "SECRET_KEY" not in assignments else "random"
    effect = {}
    for name, value in changed.items():
        if value != usual.get(name):
            text = json.dumps({"without": usual.get(name), "with": value}, default=str)
            effect[name] = json.loads(text.replace(os.getcwd(), "."))
    return effect


def tasks():
    """Say of each Celery task whether it takes a key alone, and a key with `hops`, as messages in a broker have."""
    from owlsite.celery import app

    def takes(task, *arguments, **keywords):
        try:
            inspect.signature(task.run).bind(*arguments, **keywords)
        except TypeError:
            return False
        return True

    app.loader.import_default_modules()
    accepted = {}
    for name, task in app.tasks.items():
        if name.startswith("owlsite."):
            accepted[name] = {"key": takes(task, "key")}
            if takes(task, "key", hops=1):
                accepted[name]["key and hops"] = True
    return {"queue": app.conf.task_default_queue, "names": accepted}


def interface():
    # First, while Django is not set up, as in a notebook.
    description = {"exports": exports(), "python": python_answers()}
    description["flags"] = {command: arguments_of(command) for command in COMMANDS.split()}
    description["settings"] = {assignments: effect_of(assignments) for assignments in ENVIRONMENTS}
    description["tasks"] = tasks()
    return description


def run(line):
    """Run a line of the owlsite command, and return its exit status and what it printed."""
    from owlsite import cli

    with contextlib.redirect_stdout(io.StringIO()) as output, contextlib.redirect_stderr(io.StringIO()) as errors:
        status = cli.main(shlex.split(line))
    return {"status": status, "output": output.getvalue(), "errors": errors.getvalue()}


def commands():
    answers = {}
    for line in COMMAND_LINES:
        answer = run(f"{line} --json --workers 1")
        assert answer["status"] == 0, (line, answer["errors"])
        answers[line] = json.loads(answer["output"])
    return {"results": answers, "others": {line: run(line) for line in OTHER_COMMAND_LINES}}


if __name__ == "__main__":
    part, output_path = sys.argv[1:]
    describe = {"interface": interface, "commands": commands}[part]
    Path(output_path).write_text(json.dumps(describe(), indent=1) + "\n")
