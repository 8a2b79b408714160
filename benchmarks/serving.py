"""The demo study on a real site, embedded and then in team mode with private servers. It borrows the tests' set-up."""

import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from uuid import UUID

from tests.support import contents
from tests.support.site import Site, set_up

from .timing import use_cores

SET_UPS = {"embedded": False, "team mode": True}
"""Whether each way to run the site uses PostgreSQL and Redis."""
LONG_SET = """
model = "occupancy"
gamma = ["1", "T", "year", "T + highCC", "year + highCC"]
epsilon = ["1", "T", "year", "T + highCC", "year + highCC", "T + highCC + burned"]
p = ["1", "initial", "year", "year + initial", "year + initial + month"]
psi = ["1", "highCC"]
"""


@contextmanager
def demo() -> Iterator[Path]:
    """Load the demo into a temporary data folder, and keep to two cores from here on."""
    use_cores(slice(2))
    with tempfile.TemporaryDirectory() as folder:
        Site(Path(folder) / "demo").run("demo")
        yield Path(folder) / "demo"


@contextmanager
def site_from(home: Path, is_team: bool) -> Iterator[Site]:
    """Copy a data folder into a site that is set up as in real use: safe on disk, with workers that give way."""
    with (
        tempfile.TemporaryDirectory() as folder,
        set_up(home, Path(folder), is_team, is_durable=True, OWLSITE_URGENT_WORKERS="0") as site,
    ):
        yield site


def launch_set(site: Site) -> dict[str, Any]:
    """Launch a set of 300 occupancy models, and return its run as the API gives it."""
    data_set = site.api("data-sets/?kind=detections")["results"][0]
    return site.api("runs/sets/", {"data_set": data_set["id"], "definition": LONG_SET})


@contextmanager
def watching(site: Site) -> Iterator[Callable[[dict[str, Any]], str]]:
    """Yield a function that reads a run's state from the database.

    It keeps one connection, since a new one for each look would take time from the workers.
    """
    with contents.connected(site) as ask:
        yield lambda run: ask(f"SELECT state FROM analysis_run WHERE id = '{UUID(run['id']).hex}'")[0]["state"]
