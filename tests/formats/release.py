"""The record of release 76cbb03, and the comparison of later answers with it. 76cbb03/README.md lists its files."""

import json
import zipfile
from pathlib import Path

from tests.support import contents
from tests.support.site import Site

RELEASE = Path(__file__).parent / "76cbb03"
PASSWORD = "simulated owls"


def recorded(name):
    return json.loads((RELEASE / name).read_text())


def released_site(folder):
    """Unpack the release's data folder, not yet migrated."""
    with zipfile.ZipFile(RELEASE / "site.zip") as archive:
        archive.extractall(folder)
    return Site(folder)


def differences(old, new, path=""):
    """List what `new` has lost or changed of the JSON value `old`. It may have further keys."""
    if isinstance(old, dict) and isinstance(new, dict):
        lines = []
        for key, value in old.items():
            if key in new:
                lines += differences(value, new[key], f"{path} > {key}")
            else:
                lines.append(f"{path} > {key} is gone")
        return lines
    if isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        lines = []
        for index, (old_item, new_item) in enumerate(zip(old, new, strict=True)):
            lines += differences(old_item, new_item, f"{path} > {index}")
        return lines
    if old != new:
        return [f"{path} was {old!r:.200} and is {new!r:.200}"]
    return []


def assert_same_contents(site, original):
    """Check that an upgraded site has every row and upload of the original.

    A later migration that moves a value says here where it went.
    """
    tables = contents.tables(site)
    for area in tables["surveys_studyarea"]:
        # One more, so that what was built under the earlier rules of the protocol reads as out of date.
        area["revision"] -= 1
    for name, old_rows in contents.tables(original).items():
        for old_row, new_row in zip(old_rows, tables[name], strict=True):
            assert {column: new_row[column] for column in old_row} == old_row, name
    assert contents.uploads(site) == contents.uploads(original) != {}
