"""Pages and histories with 1,000 territories, 35 years and 250,000 visits."""

from functools import partial
from typing import TYPE_CHECKING

from .pages import PageCost, measure_pages
from .region import region, temporary_site
from .timing import median_seconds, verdict

if TYPE_CHECKING:
    from surveys.models import StudyArea

PAGE_SECONDS = 0.3
BUILD_SECONDS = 5.0
GROWTH = 1.3
"""Four times the visits may take 1.3 times four times as long."""


def _pages(area: "StudyArea") -> dict[str, PageCost]:
    """Measure every list, the slowest ways to filter and sort visits, and a territory's pages."""
    from django.db.models import Count

    from surveys.models import Resight
    from surveys.views.columns import LISTINGS

    # The territory and year with the most resights, so that no query is skipped for want of rows.
    busiest = Resight.objects.filter(study_area=area, date__year=2010).values_list("territory").annotate(n=Count("id"))
    territory = busiest.order_by("-n", "territory__code")[0][0]
    paths = {f"list of {name}": f"{name}/" for name in LISTINGS} | {
        "visits, last page": "visits/?page=9999",
        "visits of a year": "visits/?year=2010&kind=walk_in",
        "visits of a territory": f"visits/?territory={territory}",
        "visits by territory": "visits/?sort=1",
        "visits by minutes": "visits/?sort=4",
        "visits by observer": "visits/?q=Crew+B",
        "territory": f"territories/{territory}/",
        "territory in a year": f"territories/{territory}/2010/",
    }
    return measure_pages(area.memberships.get().user, area.slug, paths, repeats=5)


def _builds(area: "StudyArea") -> dict[str, float]:
    """Time the way from the records to a stored data set, with the records behind each cell."""
    from analysis.datasets import captures, detections, store

    build = partial(store.from_records, area.memberships.get().user, area, "")
    return {
        "detection histories": median_seconds(partial(build, detections.DetectionOptions()), 3)[0],
        "capture histories": median_seconds(partial(build, captures.CaptureOptions()), 3)[0],
    }


def run() -> bool:
    print("Records: simulating 1,000 territories, 35 years and 250,000 visits, and a quarter of that", flush=True)
    with temporary_site():
        quarter = region(250, 62_500)
        whole = region(1000, 250_000)
        small = _pages(quarter)
        large = _pages(whole)
        small_builds = _builds(quarter)
        large_builds = _builds(whole)
    for name, cost in large.items():
        print(f"  {name:26}{1000 * cost.seconds:5.0f} ms {cost.queries:3} queries ({small[name].queries} at a quarter)")
    ratios = {name: seconds / small_builds[name] for name, seconds in large_builds.items()}
    for name, seconds in large_builds.items():
        print(f"  {name:26}{seconds:5.2f} s, {ratios[name]:.1f} times the {small_builds[name]:.2f} s at a quarter")
    outcomes = [
        verdict(all(cost.seconds < PAGE_SECONDS for cost in large.values()), "each page in under 300 ms"),
        verdict(all(large[name].queries == small[name].queries for name in large), "the same queries at both sizes"),
        verdict(max(large_builds.values()) < BUILD_SECONDS, "histories in under 5 s"),
        verdict(max(ratios.values()) < 4 * GROWTH, "histories grow in step with the visits"),
    ]
    return all(outcomes)
