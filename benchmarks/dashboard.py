"""The dashboard of a study of 1,000 territories and 35 years."""

from functools import partial
from typing import Any
from unittest import mock

from .region import region, temporary_site
from .timing import median_seconds, verdict

SECONDS = 0.2


def _publish(area: Any) -> None:
    from analysis.datasets import captures, detections, reproduction, store
    from analysis.models import Run
    from analysis.runs import analyses, launch, publishing, tallying
    from analysis.runs.execute import execute

    user = area.memberships.get(role="biologist").user
    build = partial(store.from_records, user, area, "")
    sites, birds = build(detections.DetectionOptions()), build(captures.CaptureOptions(age_classes=2))
    runs = [
        launch.prepare(user, sites, "occupancy", ["gamma ~ year", "epsilon ~ year + barred", "p ~ initial"], {}, 0, ""),
        launch.prepare(user, birds, "cjs", ["phi ~ age + year"], {}, 0, ""),
        launch.prepare(user, birds, "pradel", ["lambda ~ T"], {"birds": "territorial"}, 0, ""),
        analyses.prepare(
            user,
            area,
            "reproduction",
            [],
            [build(reproduction.ReproductionOptions())],
            ["young ~ (1|year)"],
            {"missing": "drop"},
        ),
    ]
    for run in runs:
        execute(run.id)
        publishing.publish(user, Run.objects.get(id=run.id))
    tallying.count(area)


def _pages(area: Any) -> dict[str, tuple[float, int]]:
    from django.db import connection
    from django.test import Client
    from django.test.utils import CaptureQueriesContext

    from owlsite.accounts.models import Membership, User

    manager = User.objects.get_or_create(username="manager")[0]
    Membership.objects.get_or_create(user=manager, study_area=area, role="manager")
    (client := Client(headers={"Host": "localhost"})).force_login(manager)
    found = {}
    # Every fit builds a design, so a request that fitted anything would fail here.
    with mock.patch("analysis.engine.design.model_design.Design.__init__", side_effect=AssertionError):
        for name, path in {
            "dashboard": "",
            "since 2010": "?since=2010",
            "its check for news": "?version",
            "map": "map/",
        }.items():
            load = partial(client.get, f"/areas/{area.slug}/{path}")
            with CaptureQueriesContext(connection) as queries:
                assert load().status_code == 200
            count = len(queries)
            found[name] = median_seconds(load, 9)[0], count
    return found


def run() -> bool:
    print("Dashboard: 1,000 territories and 35 years with four published runs, and a tenth of that", flush=True)
    with temporary_site():
        tenth, whole = region(100, 25_000), region(1000, 250_000)
        for area in (own for own in (tenth, whole) if not own.publications.exists()):
            _publish(area)
        small, large = _pages(tenth), _pages(whole)
    for name, (seconds, queries) in large.items():
        print(f"  {name:20}{1000 * seconds:5.0f} ms {queries:3} queries ({small[name][1]} at a tenth)")
    is_quick, is_fixed = all(s < SECONDS for s, _ in large.values()), all(large[n][1] == small[n][1] for n in large)
    return all(
        [
            verdict(is_quick, "each in under 200 ms, fitting nothing"),
            verdict(is_fixed, "the same queries at both sizes"),
        ]
    )
