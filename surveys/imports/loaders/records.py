"""The loaders of records that are known by a code, of nest checks, and of yearly summaries."""

import re
from typing import Any
from uuid import UUID, uuid4

from surveys import editing
from surveys.editing import KINDS, Edit, Invalid, nesting
from surveys.editing.draft import Content
from surveys.formats import values
from surveys.imports.spellings import key_of
from surveys.imports.table_reader import ids_by_code
from surveys.models import NestCheck, NestTree, Summary, Territory

from .base import Loader

# The fields of a summary that each value of a `status` column sets.
_FIELDS_OF_STATUS: dict[str, Content] = {
    "unoccupied": {"occupied": False},
    "occupied": {"occupied": True},
    "single": {"occupied": True, "pair": False},
    "pair": {"pair": True},
    "nesting": {"nesting": True},
}


class CodedRecordLoader(Loader):
    """Loads territories, stations, birds or nest trees, each of which is identified by its code."""

    def prepare(self) -> None:
        model: Any = self.kind.model
        self._existing = {key_of(record.code): record for record in model.objects.filter(study_area=self.area)}
        self._first_row_with_code: dict[str, tuple[int, Content]] = {}
        self._territory_ids = ids_by_code(Territory, self.area)

    def load_row(self, row: int, content: Content) -> None:
        key = key_of(content["code"])
        first_row, first_content = self._first_row_with_code.setdefault(key, (row, dict(content)))
        if first_content != content:
            raise Invalid({"code": [f"Row {self.reader.line_of(first_row)} has this code too, with other values."]})
        if key in self._existing:
            self.report_duplicate(row, content, self._existing[key])
            return
        if values.is_total(content["code"]):
            self.reader.add_problem("rare", row, "code", f"This looks like a row of totals, not a {self.kind.noun}.")
        if "territories" in content:
            content["territories"] = self._served_territories(content["territories"])
        self._existing[key] = self.save(row, content)

    def _served_territories(self, cell: str) -> list[UUID]:
        """Return the IDs of a station's territories, from a cell such as `T1, T2`."""
        codes = [key_of(code) for code in re.split("[,;]", cell) if code.strip()]
        for code in codes:
            if code not in self._territory_ids:
                raise Invalid({"territories": [f"No territory has the code '{code}'."]})
        return [self._territory_ids[code] for code in codes]


class NestCheckLoader(Loader):
    """Loads nest checks, each identified by its tree and date. A tree that is not known yet is made."""

    def prepare(self) -> None:
        self._trees = {key_of(tree.code): tree for tree in NestTree.objects.filter(study_area=self.area)}
        checks = NestCheck.objects.filter(study_area=self.area).select_related("attempt")
        self._existing = {(check.attempt.tree_id, check.date): check for check in checks}

    def load_row(self, row: int, content: Content) -> None:
        tree = self._find_or_make_tree(content.pop("tree"), content.pop("territory", None))
        key = (tree.id, content["date"])
        if key in self._existing:
            self.report_duplicate(row, content, self._existing[key])
            return
        year = content["date"].year
        self._existing[key] = self.save(
            row, content, write=lambda edit: nesting.save_nest_check(self.user, self.area, edit, tree, year)
        )

    def _find_or_make_tree(self, code: str, territory_id: UUID | None) -> NestTree:
        key = key_of(code)
        if key not in self._trees:
            if territory_id is None:
                raise Invalid({"tree": [f"No nest tree has the code '{code}'. Give its territory, to make it."]})
            edit = Edit(uuid4(), {"territory": territory_id, "code": code})
            self._trees[key] = editing.save(self.user, self.area, KINDS["nest-trees"], edit)
            self.reader.count_new("nest-trees")
        tree = self._trees[key]
        if territory_id is not None and territory_id != tree.territory_id:
            raise Invalid({"territory": [f"The tree {tree} is in {tree.territory}."]})
        return tree


class SummaryLoader(Loader):
    """Loads yearly summaries, each identified by its territory and year."""

    def prepare(self) -> None:
        summaries = Summary.objects.filter(study_area=self.area)
        self._existing: dict[tuple[UUID, int], Summary | Content] = {
            (summary.territory_id, summary.year): summary for summary in summaries
        }

    def load_row(self, row: int, content: Content) -> None:
        status = content.pop("status", "")
        # A field's own column outranks what the status implies.
        content = _FIELDS_OF_STATUS.get(status, {}) | content
        key = (content["territory"], content["year"])
        if not content.keys() & {"occupied", "pair", "nesting", "young"}:
            text = "This row says nothing of the territory's status, so it is passed over."
            self.reader.add_problem("note", row, "", text)
        elif key in self._existing:
            self.report_duplicate(row, content, self._existing[key])
        else:
            self.add_to_batch(row, content)
            self._existing[key] = content
