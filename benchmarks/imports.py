"""`owlsite import` of 100,000 visits, as a whole process."""

import os
import random
import tempfile
from datetime import date, timedelta
from pathlib import Path

from .timing import ProcessCost, measure_python, verdict

VISITS = 100_000
TERRITORIES = 400
YEARS = 35
DAYS_IN_A_SEASON = 150

MOST_SECONDS = 60
MOST_MEGABYTES = 500
GROWTH = 1.3
"""Four times the visits may take 1.3 times four times as long."""

_SET_UP = f"""
area = StudyArea.objects.create(slug="old", name="Old")
Membership.objects.create(user=User.objects.create(username="biologist"), study_area=area, role="biologist")
Territory.objects.bulk_create(Territory(study_area=area, code=f"T{{n}}") for n in range({TERRITORIES}))
"""


def _clock(minute: int) -> str:
    """Write minutes after midnight as a crew would, such as 2340."""
    return f"{minute // 60 % 24:02}{minute % 60:02}"


def _sheet(visits: int) -> str:
    """Return a CSV file of simulated visits, with a response on four in ten."""
    rng = random.Random(1)
    lines = ["Site,Date,Start,End,Type,Observers,Wind,Temperature (°C),Response,Comments"]
    # A slot is one territory on one night, so no visit repeats another.
    for slot in rng.sample(range(TERRITORIES * YEARS * DAYS_IN_A_SEASON), visits):
        night, territory = divmod(slot, TERRITORIES)
        day, year = divmod(night, YEARS)
        when = date(1991 + year, 4, 1) + timedelta(days=day)
        start = rng.randrange(20 * 60, 24 * 60)
        end = start + rng.randrange(30, 120)
        response = rng.choices(["N", "M", "F", "pair"], [60, 20, 10, 10])[0]
        conditions = f"Crew {rng.randrange(20)},calm,{rng.randrange(-20, 200) / 10}"
        times = f"{_clock(start)},{_clock(end)}"
        lines.append(f"T{territory},{when:%m/%d/%Y},{times},N,{conditions},{response},Sheet {slot}")
    return "\n".join(lines)


def _import_into_a_new_site(visits: int) -> ProcessCost:
    with tempfile.TemporaryDirectory(prefix="owlsite-benchmark-") as home:
        variables = os.environ | {"OWLSITE_HOME": home}
        variables.pop("DATABASE_URL", None)
        path = Path(home) / "visits.csv"
        path.write_text(_sheet(visits))
        measure_python(["-m", "owlsite", "migrate"], variables)
        measure_python(["-m", "owlsite", "shell", "--command", _SET_UP], variables)
        cost = measure_python(["-m", "owlsite", "import", path], variables)
    assert f"Visits: {visits:,} new" in cost.output
    return cost


def run() -> bool:
    print(f"Import: {VISITS:,} simulated visits with their detections from CSV, and a quarter of that", flush=True)
    quarter = _import_into_a_new_site(VISITS // 4)
    whole = _import_into_a_new_site(VISITS)
    megabytes = whole.peak_megabytes
    ratio = whole.seconds / quarter.seconds
    outcomes = [
        verdict(whole.seconds < MOST_SECONDS, f"{whole.seconds:.1f} s, against a target of {MOST_SECONDS}"),
        verdict(megabytes < MOST_MEGABYTES, f"{megabytes:.0f} MB at the peak, against a target of {MOST_MEGABYTES}"),
        verdict(ratio < 4 * GROWTH, f"{ratio:.1f} times the {quarter.seconds:.1f} s of a quarter"),
    ]
    return all(outcomes)
