"""The dashboard of a study of 1,000 territories and 35 years."""

from functools import partial
from typing import TYPE_CHECKING
from unittest import mock

from .pages import PageCost, measure_pages
from .region import region, temporary_site
from .timing import verdict

if TYPE_CHECKING:
    from surveys.models import StudyArea

MOST_SECONDS = 0.2
PAGES = {"dashboard": "", "since 2010": "?since=2010", "its check for news": "?version", "map": "map/"}


def _publish(area: "StudyArea") -> None:
    """Fit and publish occupancy, survival, lambda and reproduction."""
    from analysis.datasets import captures, detections, reproduction, store
    from analysis.models import Run
    from analysis.runs import analyses, launch, publishing, tallying
    from analysis.runs.execute import execute

    user = area.memberships.get(role="biologist").user
    build = partial(store.from_records, user, area, "")
    sites = build(detections.DetectionOptions())
    birds = build(captures.CaptureOptions(age_classes=2))
    broods = build(reproduction.ReproductionOptions())
    runs = [
        launch.prepare(user, sites, "occupancy", ["gamma ~ year", "epsilon ~ year + barred", "p ~ initial"], {}, 0, ""),
        launch.prepare(user, birds, "cjs", ["phi ~ age + year"], {}, 0, ""),
        launch.prepare(user, birds, "pradel", ["lambda ~ T"], {"birds": "territorial"}, 0, ""),
        analyses.prepare(user, area, "reproduction", [], [broods], ["young ~ (1|year)"], {"missing": "drop"}),
    ]
    for run in runs:
        execute(run.id)
        publishing.publish(user, Run.objects.get(id=run.id))
    tallying.count(area)


def _pages(area: "StudyArea") -> dict[str, PageCost]:
    from owlsite.accounts.models import Membership, User

    manager, _ = User.objects.get_or_create(username="manager")
    Membership.objects.get_or_create(user=manager, study_area=area, role="manager")
    # Every fit builds a design, so a request that fitted anything would fail here.
    with mock.patch("analysis.engine.design.model_design.Design.__init__", side_effect=AssertionError):
        return measure_pages(manager, area.slug, PAGES, repeats=9)


def run() -> bool:
    print("Dashboard: 1,000 territories and 35 years with four published runs, and a tenth of that", flush=True)
    with temporary_site():
        tenth = region(100, 25_000)
        whole = region(1000, 250_000)
        for area in (tenth, whole):
            # A site that is kept between runs has them already.
            if not area.publications.exists():
                _publish(area)
        small = _pages(tenth)
        large = _pages(whole)
    for name, cost in large.items():
        print(f"  {name:20}{1000 * cost.seconds:5.0f} ms {cost.queries:3} queries ({small[name].queries} at a tenth)")
    outcomes = [
        verdict(all(cost.seconds < MOST_SECONDS for cost in large.values()), "each in under 200 ms, fitting nothing"),
        verdict(all(large[name].queries == small[name].queries for name in large), "the same queries at both sizes"),
    ]
    return all(outcomes)
