"""Detection histories after a spreadsheet has reordered their columns, changed their case or totalled them."""

import pytest

from analysis.formats import Interview, read_files
from surveys.formats.errors import FileError


def read(text):
    return read_files({"a.csv": text.encode()}, None, Interview({}))


@pytest.mark.parametrize(
    ("titles", "expected"),
    [
        ("May,June,July", [1, 0, 0]),
        ("July,June,May", [0, 0, 1]),
        ("Dec,Jan,Feb", [1, 0, 0]),
        ("June 2020,May 2020,July 2020", [0, 1, 0]),
    ],
)
def test_months_are_put_in_order_unless_they_run_through_december(titles, expected):
    assert read(f"site,{titles}\nA,1,0,0\nB,0,0,0\n").codes[0].ravel().tolist() == expected


def test_unmarked_titles_in_capitals_are_still_one_season():
    assert read("SITE,Y.1,Y.2,Y.3,Y.4,Y.5,Y.6\nA,1,0,0,1,0,0\n").codes.shape == (1, 1, 6)


@pytest.mark.parametrize("titles", ["2020_1,2020_2", "y.1,y.2"])
def test_a_row_of_totals_is_no_site(titles):
    with pytest.raises(FileError, match="row 4: this row holds totals"):
        read(f"site,{titles}\nA,1,0\nB,0,1\nTotal,1,1\n")
