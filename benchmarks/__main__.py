"""Run the named benchmarks, or all of them, each in a process of its own. Exits 1 if a target is missed."""

import importlib
import os
import subprocess
import sys

NAMES = (
    "fitting",
    "sets",
    "optima",
    "population",
    "bayes",
    "change",
    "integrated",
    "coverage",
    "boundaries",
    "verdicts",
    "habitat",
    "records",
    "dashboard",
    "imports",
    "typed_text",
    "recovery",
    "workers",
    "load",
)


def main() -> int:
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    chosen = sys.argv[1:] or NAMES
    if not set(chosen) <= set(NAMES):
        sys.exit(f"The benchmarks are {', '.join(NAMES)}.")
    if len(chosen) == 1:
        all_met = importlib.import_module(f"benchmarks.{chosen[0]}").run()
    else:
        statuses = [subprocess.call([sys.executable, "-m", "benchmarks", name]) for name in chosen]
        all_met = not any(statuses)
    return 0 if all_met else 1


if __name__ == "__main__":
    sys.exit(main())
