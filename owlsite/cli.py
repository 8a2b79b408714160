"""The `owlsite` command. Each subcommand imports what it needs, so that help and `fit` start without Django."""

import atexit
import gc
import logging
import os
import signal
import sys
from collections.abc import Sequence

from . import __version__
from .environment import SetupError

USAGE = """\
usage: owlsite COMMAND [options]

  serve    run the site and a worker
  demo     load the demo study and print its logins
  fit      fit a model to a file, with no database or server
  fit-set  fit, rank and average a set of models, in the same way
  rank     rank saved fits of the same data
  habitat  measure a map in each territory's circle, in the same way
  import   import records from a spreadsheet, or load a whole study area
  export   write a whole study area as documented tables
  worker   run one more worker
  backup   write the whole site to one file, while it runs
  restore  check a backup and load it
  status   say what needs an administrator
  unlock   let a locked-out person back in

Add --help after a command for its options. Django's management commands work too: owlsite help"""


def main(arguments: Sequence[str] | None = None) -> int:
    command, *rest = (sys.argv[1:] if arguments is None else arguments) or ["--help"]
    # Fits are many small products, on which BLAS threads only compete with the other workers.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # The same for Accelerate, which NumPy uses on macOS.
    os.environ.setdefault("VECLIB_MAXIMUM_THREADS", "1")
    # Starting and migrating make many objects and little garbage, and what is left at the end needs no collecting.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)
    try:
        return _run(command, rest)
    except SetupError as error:
        print(f"owlsite: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:
        # The reader, such as `head`, has seen enough. Redirecting stops a second error when Python flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141


def _run(command: str, rest: list[str]) -> int:
    if command in ("-h", "--help", "--version"):
        print(f"owlsite {__version__}" if command == "--version" else USAGE)
        return 0
    if command in ("fit", "fit-set"):
        from analysis.commands import fit, fit_set

        return (fit if command == "fit" else fit_set).main(rest)
    if command == "rank":
        from analysis.commands import rank

        return rank.main(rest)
    if command == "habitat":
        from analysis.commands import habitat

        return habitat.main(rest)

    # The database and uploads hold nest locations, so other accounts on this machine may not read them.
    os.umask(0o077)
    os.environ["DJANGO_SETTINGS_MODULE"] = "owlsite.settings"
    logging.captureWarnings(True)
    if command == "serve":
        from .processes.serve import main as serve

        return serve(rest)
    if command == "worker":
        from .processes.worker import main as worker

        return worker(rest)
    if command in ("backup", "restore"):
        # So that their drafts are removed.
        signal.signal(signal.SIGTERM, lambda *_: sys.exit(143))
    from django.core.management import execute_from_command_line

    execute_from_command_line(["owlsite", command, *rest])
    return 0
