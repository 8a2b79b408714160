"""The demo study on a real site, embedded and then in team mode with private servers. It borrows the tests' set-up."""

import os
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from uuid import UUID

from tests.support import contents
from tests.support.site import Site, set_up

SET_UPS = {"embedded": False, "team mode": True}
LONG_SET = """
model = "occupancy"
gamma = ["1", "T", "year", "T + highCC", "year + highCC"]
epsilon = ["1", "T", "year", "T + highCC", "year + highCC", "T + highCC + burned"]
p = ["1", "initial", "year", "year + initial", "year + initial + month"]
psi = ["1", "highCC"]
"""


@contextmanager
def demo() -> Iterator[Path]:
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:2])
    with tempfile.TemporaryDirectory() as folder:
        Site(Path(folder) / "demo").run("demo")
        yield Path(folder) / "demo"


@contextmanager
def site_from(home: Path, is_team: bool) -> Iterator[Any]:
    with (
        tempfile.TemporaryDirectory() as folder,
        set_up(home, Path(folder), is_team, is_durable=True, OWLSITE_URGENT_WORKERS="0") as site,
    ):
        yield site


def launch_set(site: Any) -> Any:
    data_set = site.api("data-sets/?kind=detections")["results"][0]
    return site.api("runs/sets/", {"data_set": data_set["id"], "definition": LONG_SET})


@contextmanager
def watching(site: Any) -> Iterator[Callable[[Any], str]]:
    """Gives a run's state. It keeps one connection, since a new one for each look would take time from the workers."""
    with contents.connected(site) as ask:
        yield lambda run: ask(f"SELECT state FROM analysis_run WHERE id = '{UUID(run['id']).hex}'")[0]["state"]
