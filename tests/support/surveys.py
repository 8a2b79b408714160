"""Evidence for the protocol's pure rules."""

from datetime import date
from itertools import count

from surveys.protocol.evidence import Mouse, Owl, Site, Survey
from surveys.protocol.findings import Rules, judge
from surveys.protocol.settings import Protocol
from surveys.protocol.status import derive

SITE = Site("here", "T1", (44.2, -122.3), 400)
MALE = Owl("male")
FEMALE = Owl("female")
PAIR = (MALE, FEMALE)
_ids = count()


def brood(number):
    return Owl(is_young=True, number=number)


def offered(fates, owl="male"):
    """Mice from text such as 'eaten eaten ignored:61', where the number is minutes."""
    mice = []
    for word in fates.split():
        fate, _, minutes = word.partition(":")
        mice.append(Mouse(owl, fate, int(minutes) if minutes else None))
    return tuple(mice)


def survey(day, *owls, kind="walk_in", minutes=60, **more):
    """Return a survey of 2024 that found these owls. The day is written as '05-10'."""
    return Survey(next(_ids), date.fromisoformat(f"2024-{day}"), kind, minutes, owls=owls, **more)


def night(day, *owls, **more):
    return survey(day, *owls, kind="night", **more)


def findings(surveys, site=SITE, **settings):
    """Judge each survey by the protocol with these settings."""
    return [judge(one, site, Rules(Protocol(**settings))) for one in surveys]


def status(surveys, override=None, **settings):
    """Derive the year's status from its surveys."""
    return derive(findings(surveys, **settings), Protocol(**settings), override)
