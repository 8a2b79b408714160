import hashlib
from datetime import date
from typing import Any, NamedTuple
from uuid import UUID

from surveys.protocol.evidence import Encounter
from surveys.queries.rows import Key, as_uuid

TOPICS = {
    "after_death": "Seen after its death",
    "sex": "Changed sex",
    "age": "Age does not fit",
    "far_apart": "Far apart on one date",
    "colours": "Colours name no one bird",
    "duplicate": "Possible duplicate visit",
    "summary": "Summary disagrees with the records",
    "out_of_season": "Owls just outside the season",
    "outside": "Outside the study area",
    "datum": "Possible datum shift",
    "short_call": "Station called too briefly",
    "day_early": "Possibly stored a day early",
    "wrong_night": "Counted for the morning after",
}


class Correction(NamedTuple):
    """An edit of a doubt's first record that would end the doubt. `label` is the text of its button."""

    label: str
    content: dict[str, Any]
    version: int


class Doubt(NamedTuple):
    topic: str
    text: str
    records: tuple[tuple[str, UUID], ...]
    day: date | None = None
    correction: Correction | None = None

    @property
    def key(self) -> str:
        """Stays the same while the same records are in doubt for the same reason."""
        return hashlib.sha256(repr((self.topic, sorted(map(str, self.records)))).encode()).hexdigest()

    @property
    def title(self) -> str:
        return TOPICS[self.topic]


def doubt(topic: str, text: str, day: date | None, *records: Encounter | tuple[str, Key]) -> Doubt:
    pairs = ((r.source, r.id) if isinstance(r, Encounter) else r for r in records)
    return Doubt(topic, text, tuple((kind, as_uuid(found)) for kind, found in pairs), day)
