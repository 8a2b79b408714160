"""A simulated study far larger than the demo, in a temporary database."""

import os
import random
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date, timedelta
from itertools import cycle
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from surveys.models import StudyArea

YEARS = range(1991, 2026)


@contextmanager
def temporary_site() -> Iterator[None]:
    """Django on an empty SQLite database. OWLSITE_BENCHMARK_HOME names a folder to keep and use again."""
    import django

    with tempfile.TemporaryDirectory(prefix="owlsite-benchmark-") as folder:
        os.environ.pop("DATABASE_URL", None)
        os.environ["OWLSITE_HOME"] = os.environ.get("OWLSITE_BENCHMARK_HOME", folder)
        os.environ["DJANGO_SETTINGS_MODULE"] = "owlsite.settings"
        django.setup()
        from owlsite.operations.migrating import migrate

        migrate()
        yield


def region(territories: int, visits: int) -> "StudyArea":
    """The demo's owls and fieldwork, with further night surveys to make up the number of visits."""
    from django.db import transaction

    from owlsite.accounts.models import Membership, User
    from surveys.demo.fieldwork import Fieldwork
    from surveys.demo.ledger import Ledger
    from surveys.demo.owls import simulate
    from surveys.models import StudyArea, Visit

    slug = f"region-{territories}"
    kept = StudyArea.objects.filter(slug=slug).first()
    if kept:
        return kept
    rng = random.Random(territories)
    with transaction.atomic():
        user, _ = User.objects.get_or_create(username="biologist")
        area = StudyArea.objects.create(slug=slug, name=slug, is_simulated=True)
        Membership.objects.create(user=user, study_area=area, role="biologist")
        population = simulate(rng, territories, YEARS)
        ledger = Ledger(area, user, rng)
        # There are more birds than colour combinations, so each resight names its bird.
        ledger.free = cycle(list(ledger.free))
        ledger.names_birds = True
        crews = [Fieldwork(ledger, f"T{number:04}", core) for number, core in enumerate(population.cores)]
        for year, homes in zip(YEARS, population.homes, strict=True):
            for crew, home in zip(crews, homes, strict=True):
                crew.season(year, home)
        while len(ledger.records[Visit]) < visits:
            year_index = rng.randrange(len(YEARS))
            territory = rng.randrange(territories)
            night = date(YEARS[year_index], 4, 1) + timedelta(rng.randrange(150))
            crews[territory].night(night, population.homes[year_index][territory])
        for model, records in ledger.records.items():
            model.objects.bulk_create(records, batch_size=1000)
    return area
