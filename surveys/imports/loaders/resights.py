"""The loader of resights. One that names an unknown bird is held for review, and does not stop the import."""

import json
from collections import Counter
from collections.abc import Hashable
from datetime import date
from uuid import UUID, uuid4, uuid5

from surveys.editing import Invalid
from surveys.editing.content import digest, to_json
from surveys.editing.draft import Content
from surveys.editing.kinds import COLOURS
from surveys.models import Bird, Resight, Submission
from surveys.protocol.bands import Colours
from surveys.queries.identities import colour_index

from .base import Loader
from .birds import BirdLookup


class ResightLoader(Loader):
    """Loads resights. A bird can be seen twice in a day, so each stored resight accounts for only one row."""

    def prepare(self) -> None:
        self._birds = BirdLookup(self.area)
        self._unmatched: Counter[Hashable] = Counter()
        """How many stored resights with each key no row has been matched with yet."""
        stored = Resight.objects.filter(study_area=self.area).values_list("territory", "date", "bird", *COLOURS)
        for territory_id, day, bird_id, *colours in stored:
            self._unmatched[_resight_key(territory_id, day, bird_id, Colours(*colours))] += 1
        self._submitted_ids = set(self.area.submissions.filter(kind="resights").values_list("change_id", flat=True))
        self._colour_index = colour_index(self.area)

    def load_row(self, row: int, content: Content) -> None:
        if self._submitted_ids and self._change_id(content) in self._submitted_ids:
            self.reader.count_existing()
            return
        if "bird" in content:
            try:
                content["bird"] = self._birds.named_in(content["bird"])
            except Invalid as invalid:
                self._hold_for_review(row, content, str(invalid))
                return

        # An unsaved resight supplies the defaults for the parts of the colours that the row leaves out.
        colours = Resight(**{name: content[name] for name in COLOURS if name in content}).colours
        key = _resight_key(content["territory"], content["date"], content.get("bird"), colours)
        if self._unmatched[key]:
            self._unmatched[key] -= 1
            self.reader.count_existing()
            return
        self.add_to_batch(row, content)
        if "bird" not in content:
            self._warn_if_several_birds_fit(row, colours, content["date"])

    def _warn_if_several_birds_fit(self, row: int, colours: Colours, day: date) -> None:
        candidates = self._colour_index.candidates(colours, day)
        if len(candidates) > 1:
            codes = Bird.objects.filter(id__in=list(candidates)).values_list("code", flat=True)
            text = f"These colours fit {' and '.join(sorted(codes))}. It will count for neither until reviewed."
            self.reader.add_problem("rare", row, "colour", text)

    def _change_id(self, content: Content) -> UUID:
        """Derive an ID from the row's values, so that importing the row again does not hold it a second time."""
        return uuid5(self.area.id, digest(_as_text(content)))

    def _hold_for_review(self, row: int, content: Content, cause: str) -> None:
        """Keep the row with the submissions that await review, where it can be corrected and saved."""
        change_id = self._change_id(content)
        self._submitted_ids.add(change_id)
        self.reader.add_problem("rare", row, "bird", f"{cause} The resight will be held for review, and makes no bird.")
        # This has the form of a change that a phone sends. See `surveys.sync.changes`.
        change = {
            "format": 1,
            "kind": "resights",
            "label": f"Resight in {self.reader.table.name}, row {self.reader.line_of(row)}",
            "values": _as_text(content),
            "confirmed": [],
            "follows": None,
            "file": None,
        }
        submission = self.area.submissions.create(
            change_id=change_id,
            digest=digest(change),
            payload=json.dumps(to_json(change)),
            author=self.user,
            sent_by=self.user,
            kind="resights",
            record_id=uuid4(),
            state=Submission.State.HELD,
            reason=cause,
        )
        self.batch.made["submissions"].append(str(submission.pk))


def _resight_key(territory_id: UUID, day: date, bird_id: UUID | None, colours: Colours) -> Hashable:
    """Identify a resight by its colours where it has any, since naming its bird afterwards does not make it another."""
    if colours.colour:
        return territory_id, day, colours
    return territory_id, day, bird_id


def _as_text(content: Content) -> dict[str, str]:
    return {field: str(value) for field, value in content.items()}
