"""Tables that name birds by their bands. A number that has been damaged is never guessed at."""

import json
import re
from collections import Counter
from contextlib import suppress
from typing import Any
from uuid import UUID, uuid4, uuid5

from surveys import editing
from surveys.editing import KINDS, Edit, Invalid, banding
from surveys.editing.content import digest, to_json
from surveys.editing.draft import Content
from surveys.editing.kinds import COLOURS
from surveys.models import Band, Bird, Capture, Resight, Submission
from surveys.protocol.bands import Colours, band_number, spell_number
from surveys.queries.identities import colour_index

from .loaders import ByCode, Loader
from .sheet import codes_of
from .spellings import key_of


def read_number(cell: str, field: str) -> str:
    try:
        return band_number(re.sub(r"""^'|^="|"$|\.0$""", "", cell))
    except ValueError as error:
        if re.fullmatch(r"[\d.,]+e\+?\d+", cell, re.IGNORECASE):
            cause = f"A spreadsheet has turned this band number into {cell}, and its digits are lost."
        else:
            cause = f"'{cell[:40]}' is not a whole band number, and may have lost a zero. {error}"
        raise Invalid({field: [f"{cause} Format the column as text, and type it again."]}) from None


class WithBirds(Loader):
    def begin(self) -> None:
        self._metal = dict(Band.objects.filter(study_area=self.area, kind="metal").values_list("number", "bird"))
        self._by_code = codes_of(Bird, self.area)
        for code, bird in list(self._by_code.items()):
            with suppress(ValueError):
                self._by_code[band_number(code)] = bird

    def bird(self, cell: str, field: str = "bird") -> Any:
        """The ID of the bird with this code or band."""
        if found := self._by_code.get(key_of(cell)):
            return found
        number = read_number(cell, field)
        if found := self._metal.get(number) or self._by_code.get(number):
            return found
        raise Invalid({field: [f"No bird has the code or band number '{cell}'."]})


class Birds(ByCode):
    def take(self, row: int, content: Content) -> None:
        if re.fullmatch(r"[\d.,]+e\+\d+", content["code"], re.IGNORECASE):
            read_number(content["code"], "code")
        with suppress(ValueError):
            content["code"] = spell_number(band_number(content["code"]))
        super().take(row, content)


class Bands(WithBirds):
    def begin(self) -> None:
        super().begin()
        self._known = {
            self._key(vars(band) | {"bird": band.bird_id}): band for band in Band.objects.filter(study_area=self.area)
        }

    def _key(self, band: Content) -> Any:
        return band.get("number") or (band.get("bird"), band.get("date_on"), band.get("colour"))

    def take(self, row: int, content: Content) -> None:
        content |= {"bird": self.bird(content["bird"])} if "bird" in content else {}
        content |= {"number": read_number(content["number"], "number")} if "number" in content else {}
        content.setdefault("kind", "metal" if "number" in content else "colour")
        if not self.is_there(row, content, self._known.get(self._key(content))):
            self._known[self._key(content)] = self.save(row, content)


class Captures(WithBirds):
    def begin(self) -> None:
        super().begin()
        self._known: dict[Any, Capture] = {(c.bird_id, c.date): c for c in Capture.objects.filter(study_area=self.area)}
        self._colours = set(Band.objects.filter(study_area=self.area).values_list("bird", "colour"))

    def rows(self) -> Any:
        """In order of date, so that a bird is banded before it is recaptured."""
        return sorted(self.sheet.rows(), key=lambda found: found[1]["date"])

    def take(self, row: int, content: Content) -> None:
        number = read_number(content.pop("band_number"), "band_number")
        bands = {name: content.pop(name) for name in ("replacement_number", *COLOURS) if name in content}
        if "replacement_number" in bands:
            bands["replacement_number"] = read_number(bands["replacement_number"], "replacement_number")
        bird = self._metal.get(number) or self._by_code.get(number)
        if self.is_there(row, content, self._known.get((bird, content["date"]))):
            if "colour" in bands and (bird, bands["colour"]) not in self._colours:
                self.sheet.say(
                    "note", row, "colour", "This capture is there already without this band, and is kept so."
                )
            return
        if bird and not self._metal.get(number):
            self._put_on(number, bird, content["date"])
        colours = {"leg": "", "colour": "", "pattern": "solid", "tab": ""} | {
            n: bands[n] for n in COLOURS if n in bands
        }
        if bird and Band.objects.filter(bird=bird, date_off=None, date_on__lte=content["date"], **colours).exists():
            # The bird still wears what it had.
            bands = {name: value for name, value in bands.items() if name not in COLOURS}
        given = banding.Banding(number, is_new_bird=not bird, **bands)
        capture = self.save(row, content, lambda edit: banding.save_capture(self.user, self.area, edit, given))
        self._known[capture.bird_id, capture.date] = capture
        self._colours.add((capture.bird_id, colours["colour"]))
        self._metal |= dict.fromkeys({number, bands.get("replacement_number", number)}, capture.bird_id)
        if not bird:
            self.sheet.count("new", "birds")

    def _put_on(self, number: str, bird: Any, day: Any) -> None:
        """For a bird that a table of birds listed under this number, with no band."""
        stocked = Band.objects.filter(study_area=self.area, number=number).first()
        content = {"kind": "metal", "number": number, "bird": bird, "date_on": day}
        edit = Edit(stocked.id, content, stocked.version) if stocked else Edit(uuid4(), content)
        editing.save(self.user, self.area, KINDS["bands"], edit)
        self._metal[number] = bird


class Resights(WithBirds):
    def begin(self) -> None:
        super().begin()
        stored = Resight.objects.filter(study_area=self.area).values_list("territory", "date", "bird", *COLOURS)
        self._known = Counter(self._key(territory, day, bird, Colours(*seen)) for territory, day, bird, *seen in stored)
        self._held = set(self.area.submissions.filter(kind="resights").values_list("change_id", flat=True))
        self._worn = colour_index(self.area)

    def _key(self, territory: Any, day: Any, bird: Any, colours: Colours) -> Any:
        """Naming the bird afterwards does not make it another resight."""
        return territory, day, colours if colours.colour else bird

    def _change_id(self, content: Content) -> UUID:
        return uuid5(self.area.id, digest({name: str(value) for name, value in content.items()}))

    def take(self, row: int, content: Content) -> None:
        if self._held and self._change_id(content) in self._held:
            return self.sheet.count("there")
        try:
            content |= {"bird": self.bird(content["bird"])} if "bird" in content else {}
        except Invalid as invalid:
            return self._hold(row, content, str(invalid))
        draft = Resight(**{name: content[name] for name in COLOURS if name in content})
        key = self._key(content["territory"], content["date"], content.get("bird"), draft.colours)
        if self._known[key]:
            self._known[key] -= 1
            return self.sheet.count("there")
        self.add(row, content)
        if "bird" not in content and len(fits := self._worn.candidates(draft.colours, content["date"])) > 1:
            names = " and ".join(sorted(Bird.objects.filter(id__in=list(fits)).values_list("code", flat=True)))
            self.sheet.say(
                "rare", row, "colour", f"These colours fit {names}. It will count for neither until reviewed."
            )

    def _hold(self, row: int, content: Content, cause: str) -> None:
        """Keep it with the records that await review, where it can be corrected and saved."""
        typed = {name: str(value) for name, value in content.items()}
        self._held.add(key := self._change_id(content))
        self.sheet.say("rare", row, "bird", f"{cause} The resight will be held for review, and makes no bird.")
        label = f"Resight in {self.sheet.table.name}, row {self.sheet.table.lines[row]}"
        change = {
            "format": 1,
            "kind": "resights",
            "label": label,
            "values": typed,
            "confirmed": [],
            "follows": None,
            "file": None,
        }
        held = self.area.submissions.create(
            change_id=key, digest=digest(change), payload=json.dumps(to_json(change)), author=self.user,
            sent_by=self.user, kind="resights", record_id=uuid4(), state=Submission.State.HELD, reason=cause,
        )  # fmt: skip
        self.batch.made["submissions"].append(str(held.pk))
