"""A long set on one worker process and on two, from the launch to the finished run."""

import statistics
import time
from typing import Any

from tests.support.site import Site, timeless, workers

from .serving import SET_UPS, demo, launch_set, site_from, watching
from .timing import verdict

LEAST_SPEED_UP = 1.7
REPEATS = 5
"""On a shared host the same work varies by a fifth from minute to minute, so one worker and two take turns."""
GIVE_UP_SECONDS = 600


def _time_a_set(site: Site, worker_count: int) -> tuple[float, dict[str, Any]]:
    """Return the seconds that the set took, and its result without its own timings."""
    with workers(site, worker_count, site.home), watching(site) as state_of:
        began = time.perf_counter()
        run = launch_set(site)
        while state_of(run) not in ("done", "failed") and time.perf_counter() - began < GIVE_UP_SECONDS:
            time.sleep(0.1)
        seconds = time.perf_counter() - began
        return seconds, timeless(site.api(f"runs/{run['id']}/")["result"])


def _compare_one_worker_with_two(site: Site, set_up_name: str) -> bool:
    # Or the first time would include the making of a token.
    site.api("runs/")
    times: dict[int, list[float]] = {1: [], 2: []}
    results = []
    for worker_count in (1, 2) * REPEATS:
        seconds, result = _time_a_set(site, worker_count)
        times[worker_count].append(seconds)
        results.append(result)

    print(f"{len(results[0]['stages'][0]['models'])} models, {set_up_name}")
    for worker_count, label in ((1, "one worker"), (2, "two")):
        print(f"  {label}: {', '.join(f'{seconds:.1f}' for seconds in times[worker_count])} s")
    one = statistics.mean(times[1])
    two = statistics.mean(times[2])
    claim = f"{one:.1f} s on one worker and {two:.1f} s on two: {one / two:.2f} times, against {LEAST_SPEED_UP}"
    is_faster = verdict(one / two >= LEAST_SPEED_UP, claim)
    is_same = verdict(all(result == results[0] for result in results), "every result is the same")
    return is_faster and is_same


def run() -> bool:
    met = []
    with demo() as home:
        for name, is_team in SET_UPS.items():
            with site_from(home, is_team) as site, site.serving(healthy=False, more=["--no-worker"]):
                met.append(_compare_one_worker_with_two(site, name))
    return all(met)
