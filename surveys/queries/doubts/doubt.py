"""What a doubt is, and the title of each topic that one can have."""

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
    "failed_nest": "Young before a failed nest",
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
    """One entry of the Review page."""

    topic: str
    text: str
    records: tuple[tuple[str, UUID], ...]
    """The name of the kind, and the ID, of each record in doubt."""
    day: date | None = None
    correction: Correction | None = None

    @property
    def key(self) -> str:
        """A hash that stays the same while the same records are in doubt for the same reason.

        Dismissals store it, so a change to how it is made would bring every dismissed doubt back.
        """
        records = sorted(str(record) for record in self.records)
        return hashlib.sha256(repr((self.topic, records)).encode()).hexdigest()

    @property
    def title(self) -> str:
        return TOPICS[self.topic]

    @property
    def record_ids(self) -> set[UUID]:
        return {record_id for _, record_id in self.records}


def make_doubt(topic: str, text: str, day: date | None, *records: Encounter | tuple[str, Key]) -> Doubt:
    """Make a doubt about some records. Each is an encounter, or the name of a kind with a Key."""
    links = []
    for record in records:
        if isinstance(record, Encounter):
            links.append((record.source, as_uuid(record.id)))
        else:
            kind, record_key = record
            links.append((kind, as_uuid(record_key)))
    return Doubt(topic, text, tuple(links), day)
