"""A long set on one worker process and on two, from the launch to the finished run."""

import statistics
import time
from typing import Any

from tests.support.site import timeless, workers

from .serving import SET_UPS, demo, launch_set, site_from, watching
from .timing import verdict

SPEED_UP, REPEATS = 1.7, 5
"""On a shared host the same work varies by a fifth from minute to minute, so one worker and two take turns."""


def _timed(site: Any, count: int) -> tuple[float, Any]:
    with workers(site, count, site.home), watching(site) as state_of:
        began, run = time.perf_counter(), launch_set(site)
        while state_of(run) not in ("done", "failed") and time.perf_counter() - began < 600:
            time.sleep(0.1)
        return time.perf_counter() - began, timeless(site.api(f"runs/{run['id']}/")["result"])


def run() -> bool:
    met = []
    with demo() as home:
        for name, is_team in SET_UPS.items():
            with site_from(home, is_team) as site, site.serving(healthy=False, more=["--no-worker"]):
                # Or the first time would include the making of a token.
                site.api("runs/")
                times, results = zip(*(_timed(site, count) for count in (1, 2) * REPEATS), strict=True)
            one, two = statistics.mean(times[::2]), statistics.mean(times[1::2])
            print(f"{len(results[0]['stages'][0]['models'])} models, {name}")
            for words, own in (("one worker", times[::2]), ("two", times[1::2])):
                print(f"  {words}: {', '.join(f'{seconds:.1f}' for seconds in own)} s")
            claim = f"{one:.1f} s on one worker and {two:.1f} s on two: {one / two:.2f} times, against {SPEED_UP}"
            met += [verdict(one / two >= SPEED_UP, claim)]
            met += [verdict(all(own == results[0] for own in results), "every result is the same")]
    return all(met)
