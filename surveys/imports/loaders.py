"""A table's rows into records. A record that is there already is never changed."""

import re
from collections.abc import Callable
from typing import Any
from uuid import uuid4

from django.db import transaction

from owlsite.accounts.models import User
from surveys import editing
from surveys.editing import KINDS, Edit, Invalid, nesting
from surveys.editing.bulk import Batch
from surveys.editing.draft import Content
from surveys.formats import values
from surveys.formats.sheets import unguard
from surveys.models import Covariate, NestCheck, NestTree, Summary, Territory

from .sheet import Sheet, codes_of
from .spellings import key_of

_STATUSES = {
    "unoccupied": {"occupied": False},
    "occupied": {"occupied": True},
    "single": {"occupied": True, "pair": False},
    "pair": {"pair": True},
    "nesting": {"nesting": True},
}


class Loader:
    def __init__(self, user: User, sheet: Sheet, batch: Batch) -> None:
        self.user, self.sheet, self.batch, self.area = user, sheet, batch, sheet.area
        self.kind = KINDS[sheet.layout.name]
        self._rows_of: dict[int, int] = {}
        """The row that gave each new record or content, by its identity."""

    def load(self) -> None:
        self.begin()
        for row, content in self.rows():
            try:
                self.take(row, content)
            except Invalid as invalid:
                self.sheet.say_all("error", row, invalid.errors)
            self.sheet.report.step()

    def begin(self) -> None:
        """Read what is there already."""

    def rows(self) -> Any:
        return self.sheet.rows()

    def take(self, row: int, content: Content) -> None:
        raise NotImplementedError

    def save(self, row: int, content: Content, write: Callable[[Edit], Any] | None = None) -> Any:
        """Through the write path, one by one. Rare values are reported, and accepted."""
        write = write or (lambda edit: editing.save(self.user, self.area, self.kind, edit))
        try:
            with transaction.atomic():
                record = write(Edit(uuid4(), content))
        except Invalid as invalid:
            if not invalid.can_confirm:
                raise
            self.sheet.say_all("rare", row, invalid.errors)
            record = write(Edit(uuid4(), content, confirmed=True))
        self.sheet.count("new")
        self._rows_of[id(record)] = row
        return record

    def add(self, row: int, content: Content) -> None:
        """Through the write path's checks, in bulk."""
        self.sheet.say_all("rare", row, self.batch.add(self.kind, content))
        self._rows_of[id(content)] = row
        self.sheet.count("new")

    def is_there(self, row: int, content: Content, stored: Any) -> bool:
        """Whether the record exists. Where the row says otherwise, that is reported."""
        if stored is None:
            return False
        self.sheet.count("there")
        for name in content.keys() & set(self.kind.fields) - {"code", "territories", "number"}:
            was = stored.get(name) if isinstance(stored, dict) else stored.serializable_value(name)
            if was != content[name] and not (isinstance(was, float) and abs(was - content[name]) < 1e-6):
                if (first := self._rows_of.get(id(stored))) is not None:
                    raise Invalid(
                        {name: [f"Row {self.sheet.table.lines[first]} is the same record, with another value."]}
                    )
                self.sheet.say("note", row, name, "This record is there already with another value, which is kept.")
        return True


def add_territories(user: User, sheet: Sheet) -> None:
    """Make a territory for each code in the table that the study area lacks, and say which."""
    if "territory" in sheet.places:
        cells = sheet.table.column(sheet.places["territory"])
    else:
        cells = [sheet.plan["fixed"].get("territory", "")]
    known = set(codes_of(Territory, sheet.area))
    added = []
    for row, cell in enumerate(cells):
        code = unguard(cell)
        # A territory can be called NA.
        if key_of(code) in known or (values.is_missing(cell) and not cell.isalpha()):
            continue
        known.add(key_of(code))
        try:
            editing.save(user, sheet.area, KINDS["territories"], Edit(uuid4(), {"code": code}))
        except Invalid as invalid:
            sheet.say("error", row, "territory", str(invalid))
        else:
            sheet.count("new", "territories")
            added.append(code)
    if added:
        listed = ", ".join(added[:10])
        if len(added) > 10:
            listed += f" and {len(added) - 10:,} more"
        sheet.say("note", None, "territory", f"These territories are added, with no position: {listed}.")


class ByCode(Loader):
    """Territories, stations, birds and nest trees."""

    def begin(self) -> None:
        self._known = {key_of(record.code): record for record in self.kind.model.objects.filter(study_area=self.area)}  # type: ignore[attr-defined]
        self._own: dict[str, tuple[int, Content]] = {}
        self._territories = codes_of(Territory, self.area)

    def take(self, row: int, content: Content) -> None:
        key = key_of(content["code"])
        first, earlier = self._own.setdefault(key, (row, dict(content)))
        if earlier != content:
            raise Invalid({"code": [f"Row {self.sheet.table.lines[first]} has this code too, with other values."]})
        if self.is_there(row, content, self._known.get(key)):
            return
        if values.is_total(content["code"]):
            self.sheet.say("rare", row, "code", f"This looks like a row of totals, not a {self.kind.noun}.")
        if "territories" in content:
            codes = [key_of(code) for code in re.split("[,;]", content["territories"]) if code.strip()]
            if unknown := [code for code in codes if code not in self._territories]:
                raise Invalid({"territories": [f"No territory has the code '{unknown[0]}'."]})
            content["territories"] = [self._territories[code] for code in codes]
        self._known[key] = self.save(row, content)


class NestChecks(Loader):
    def begin(self) -> None:
        self._trees = {key_of(tree.code): tree for tree in NestTree.objects.filter(study_area=self.area)}
        self._known = {
            (check.attempt.tree_id, check.date): check
            for check in NestCheck.objects.filter(study_area=self.area).select_related("attempt")
        }

    def take(self, row: int, content: Content) -> None:
        code, territory = content.pop("tree"), content.pop("territory", None)
        tree = self._trees.get(key_of(code))
        if tree is None and territory is None:
            raise Invalid({"tree": [f"No nest tree has the code '{code}'. Give its territory, to make it."]})
        if tree is None:
            edit = Edit(uuid4(), {"territory": territory, "code": code})
            tree = self._trees[key_of(code)] = editing.save(self.user, self.area, KINDS["nest-trees"], edit)
            self.sheet.count("new", "nest-trees")
        if territory not in (None, tree.territory_id):
            raise Invalid({"territory": [f"The tree {tree} is in {tree.territory}."]})
        if not self.is_there(row, content, self._known.get((tree.id, content["date"]))):
            year = content["date"].year
            self._known[tree.id, content["date"]] = self.save(
                row, content, lambda edit: nesting.save_nest_check(self.user, self.area, edit, tree, year)
            )


class Summaries(Loader):
    def begin(self) -> None:
        self._known: dict[Any, Any] = {
            (s.territory_id, s.year): s for s in Summary.objects.filter(study_area=self.area)
        }

    def take(self, row: int, content: Content) -> None:
        content = _STATUSES.get(content.pop("status", ""), {}) | content
        key = content["territory"], content["year"]
        if not content.keys() & {"occupied", "pair", "nesting", "young"}:
            self.sheet.say("note", row, "", "This row says nothing of the territory's status, so it is passed over.")
        elif not self.is_there(row, content, self._known.get(key)):
            self.add(row, content)
            self._known[key] = content


class Covariates(Loader):
    """A column for each covariate, or a row for each value with its `name` and `value`."""

    def begin(self) -> None:
        stored = Covariate.objects.filter(study_area=self.area).values("name", "territory", "year", "value")
        self._known: dict[Any, Any] = {(c["name"], c["territory"], c["year"]): c for c in stored}
        table, is_long = self.sheet.table, "value" in self.sheet.places
        self._columns = (
            {} if is_long else {re.sub(r"\W+", "_", table.header[at]).strip("_"): at for at in self.sheet.unused}
        )
        for at in () if is_long else set(self.sheet.unused) - set(self._columns.values()):
            self.sheet.report.add(
                "error", table, None, table.header[at], "Another column gives the same name in formulas."
            )
        self._mark = table.decimal_mark([self.sheet.places["value"]] if is_long else self.sheet.unused)
        self.sheet.unused = self.sheet.unused if is_long else []

    def take(self, row: int, content: Content) -> None:
        cells, where = self.sheet.table.rows[row], {name: content.get(name) for name in ("territory", "year")}
        given = {name: unguard(cells[at]) for name, at in self._columns.items() if not values.is_missing(cells[at])}
        for name, cell in (
            given or ({content.get("name", ""): content["value"]} if "value" in content else {})
        ).items():
            title = self.sheet.table.header[self._columns[name]] if given else self.sheet.plan["columns"]["value"]
            number = values.number(cell, self._mark)
            own, key = (
                where | {"name": name, "value": cell if number is None else f"{number:.15g}"},
                (name, *where.values()),
            )
            try:
                if number is None and values.number(cell, ".") is not None:
                    raise Invalid(f"The comma in '{cell}' could mark decimals or thousands. Write it without.")
                if not self.is_there(row, own, self._known.get(key)):
                    self.add(row, own)
                    self._known[key] = own
            except Invalid as invalid:
                self.sheet.report.add("error", self.sheet.table, row, title, str(invalid))
