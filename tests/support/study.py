"""A small study area with one person in each role. Its records go through the write path."""

from datetime import date, datetime, timedelta
from itertools import count
from uuid import uuid4

import pytest
from django.test import Client
from rest_framework.test import APIClient

CORE = (44.2, -122.3)
RED_LEFT = {"colour": "red", "leg": "left"}


def owl(sex="male", **more):
    """Return a detection's content."""
    return {"species": "spotted_owl", "sex": sex, **more}


def young(number):
    """Return the content of a detection of so many young."""
    return owl("unknown", age_class="juvenile", count=number)


def mice(*fates, to="male"):
    """Return the content of mice that were offered to one owl, with these fates."""
    return [{"owl": to, "fate": fate} for fate in fates]


def day(text):
    return date.fromisoformat(text)


class TestStudy:
    """A study area with one territory, and short ways to enter records in it and read what follows from them."""

    # Despite its name, this is not a class of tests.
    __test__ = False

    def __init__(self, slug="creek"):
        from owlsite.accounts.models import Membership, User
        from surveys.models import StudyArea

        self.area = StudyArea.objects.create(slug=slug, name=slug.title())
        self.people = {}
        for role in ("crew", "biologist", "manager"):
            self.people[role] = User.objects.create_user(f"{slug}-{role}", password="password")
            Membership.objects.create(user=self.people[role], study_area=self.area, role=role)
        self.crew, self.biologist, self.manager = self.people.values()
        self._bands = count(138704201)
        self.territory = self.add("territories", code="T1", latitude=CORE[0], longitude=CORE[1])

    def save(self, kind, content, *, key=None, by=None, **options):
        """Save a record through the write path, as the biologist unless `by` is given."""
        from surveys import editing

        edit = editing.Edit(key or uuid4(), content, **options)
        return editing.save(by or self.biologist, self.area, editing.KINDS[kind], edit)

    def add(self, kind, /, *, confirmed=False, **content):
        """Add a record. With `confirmed`, rare values are accepted."""
        return self.save(kind, content, confirmed=confirmed)

    def change(self, record, /, *, confirmed=False, reason="", **content):
        """Change some fields of a record, at its newest version."""
        from surveys.display import KIND_OF

        record.refresh_from_db()
        kind = KIND_OF[type(record)].name
        return self.save(kind, content, key=record.id, version=record.version, confirmed=confirmed, reason=reason)

    def delete(self, record):
        from surveys import editing
        from surveys.display import KIND_OF

        record.refresh_from_db()
        editing.delete(self.biologist, self.area, KIND_OF[type(record)], record.id, record.version)

    def set_protocol(self, **settings):
        from surveys.editing.areas import change_area

        self.area = change_area(self.biologist, self.area, {"protocol_settings": settings})

    def visit_content(self, when="2024-05-10", minutes=60, **more):
        """Return a visit's content. A date with no time means 21:00."""
        start = datetime.fromisoformat(when if " " in when else f"{when} 21:00").replace(tzinfo=self.area.zone)
        return {"territory": self.territory, "started_at": start, "ended_at": start + timedelta(minutes=minutes)} | more

    def visit(self, when="2024-05-10", minutes=60, confirmed=False, **more):
        return self.save("visits", self.visit_content(when, minutes, **more), confirmed=confirmed)

    def capture(self, when="2020-05-10", bird=None, bands=None, confirmed=False, **more):
        """A capture of the bird, or of a new one. `bands` are the banding's options."""
        from surveys.editing import Edit, banding

        banding_options = {"band_number": bird.code if bird else str(next(self._bands)), "is_new_bird": not bird} | (
            bands or {}
        )
        content = {"territory": self.territory, "date": day(when), "age_class": "adult"} | more
        edit = Edit(uuid4(), content, confirmed=confirmed)
        return banding.save_capture(self.crew, self.area, edit, banding.Banding(**banding_options))

    def bird(self, when="2020-05-10", colours=RED_LEFT, **more):
        """Band a new bird, and return it."""
        return self.capture(when, bands=colours, **more).bird

    def resight(self, when, colours=RED_LEFT, **more):
        return self.add("resights", **{"territory": self.territory, "date": day(when)} | colours | more)

    def status(self, year=2024, territory=None):
        """Return a territory's status, and assert that reading it alone and with the whole study area agree."""
        from surveys.queries.rows import key
        from surveys.queries.study import Study

        territory = territory or self.territory
        narrow = Study(self.area, territory, year)
        whole = Study(self.area)
        status = whole.status(key(territory.id), year)
        assert narrow.status(key(territory.id), year) == status
        return status

    def data_set(self, kind="detections", **options):
        """Freeze a data set from the records."""
        from analysis.datasets import captures, detections, nests, store

        options_class = {
            "detections": detections.DetectionOptions,
            "captures": captures.CaptureOptions,
            "nests": nests.NestOptions,
        }[kind]
        return store.from_records(self.biologist, self.area, "", options_class(**options))

    def histories(self, kind="detections", **options):
        """Freeze a data set, and return its histories by site or bird."""
        import json

        stored = json.loads(self.data_set(kind, **options).content)
        return dict(zip(stored["units"], stored["histories"], strict=True))

    def doubts(self):
        from surveys.queries.doubts import all_doubts

        return all_doubts(self.area)

    def url(self, path=""):
        return f"/areas/{self.area.slug}/{path}"

    def browser(self, role="crew"):
        """Return a Django test client that is logged in with the role."""
        client = Client()
        client.force_login(self.people[role])
        return client

    def api(self, role="crew"):
        """Return an API client with a token of the role."""
        from owlsite.accounts.tokens import issue

        return APIClient(headers={"Authorization": f"Bearer {issue(self.people[role], 'test')}"})


@pytest.fixture
def study(db):
    return TestStudy()


def refusal(action, *args, **kwargs):
    """Call the action, and return the Invalid that it must raise."""
    from surveys.editing import Invalid

    with pytest.raises(Invalid) as caught:
        action(*args, **kwargs)
    return caught.value
