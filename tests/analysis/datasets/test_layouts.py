import re

import numpy as np
import pytest

from analysis.formats import read_files, read_path
from surveys.formats import tables
from surveys.formats.errors import FileError

CLEAN = "site,2001_1,2001_2,2003_1,cover,owner\nPeña,1,,0,12.5,state\nB,0,1,,3,federal\nC,0,0,1,0.25,state\n"
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")


def read(text, **companions):
    files = {"data.csv": text, **{f"{name}.csv": content for name, content in companions.items()}}
    return read_files({name: c.encode() if isinstance(c, str) else c for name, c in files.items()})


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.encode("utf-16-be"),
        CLEAN.encode("cp1252"),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(",", "\t"),
        SEMICOLONS,
        "sep=;\n" + SEMICOLONS,
        "Owl sites, 2001-2003\n\n" + CLEAN,
        CLEAN.replace("\n", ",,\n") + ",,,,,,,\n\n",
        CLEAN.replace(",", " , ").replace("site", "SITE").replace("0.25 , state", "0.25 , State"),
        CLEAN.replace(",,", ",NA,"),
        CLEAN.replace(",,", ",.,"),
        CLEAN.replace(",,", ",-,"),
        CLEAN.replace(",1,", ",1.0,"),
        CLEAN.replace("12.5", '"12,5"').replace("0.25", '"0,25"'),
        "".join(f'"{row or ""}",{line}\n' for row, line in enumerate(CLEAN.replace(",200", ",X200").split())),
    ],
)
def test_a_file_reads_the_same_however_it_was_saved(content):
    data = read(content)
    assert (data.units, data.years, data.visits) == (["Peña", "B", "C"], [2001, 2002, 2003], [1, 2])
    gap = [-1, -1]
    assert data.codes.tolist() == [[[1, -1], gap, [0, -1]], [[0, 1], gap, gap], [[0, 0], gap, [1, -1]]]
    assert {name: c.values.tolist() for name, c in data.covariates.items()} == {
        "cover": [12.5, 3, 0.25],
        "owner": ["state", "federal", "state"],
    }


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["1,234", "2.5"], [1234, 2.5]),
        (["1.234,5", "2"], [1234.5, 2]),
        (["1 234", "−2"], [1234, -2]),
        (["1,234", "5"], ["1,234", "5"]),
        (["1,5", "2.5"], ["1,5", "2.5"]),
        (["inf", "1"], ["inf", "1"]),
    ],
)
def test_number_marks_are_settled_by_the_file_and_never_guessed(cells, expected):
    data = read("site,2001_1,x\n" + "".join(f'{row},1,"{cell}"\n' for row, cell in enumerate(cells)))
    assert data.covariates["x"].values.tolist() == expected


MARRAY = "year,released,2002,2003\n"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "data.csv: the file is empty"),
        (" \n,,\n", "the file is empty"),
        ("site,2001_1\n", "no rows of data"),
        ("a,b\n1,2\n", "no header row was recognised"),
        (b"PK\x03\x04...", "cut short or damaged"),
        (b"\x89PNG\r\n\x1a\n\x00\x00\x00\rIHDR", "not a text file"),
        ("site,2001_1,2001_2\nA,1,0\nB,1\n", "data.csv, row 3: the row has 2 cells, but the header has 3"),
        ("site,2001_1\nA,1,0\n", "row 2: the row has 3 cells"),
        ("site,,2001_1\nA,7,0\n", "'7' is in column 2, which has no name"),
        ("title\n\nsite,2001_1\nA,1\n\nB,x\n", "data.csv, row 6, column 2001_1: 'x' is an unknown code"),
        ("site,2001_1\nA,0.5\n", "'0.5' is an unknown code"),
        ("site,2001_1\nA,1\nA,0\n", "row 3, column site: 'A' is already in row 2"),
        ("site,2001_1\n,1\n", "row 2, column site: the name is missing"),
        ("site,2001_1,2001_1\nA,1,0\n", "two columns are named '2001_1'"),
        ("site,2001_1,2001_01\nA,1,0\n", "the same visit as column 2001_1"),
        ("site,2001_1,2001_b\nA,1,0\n", "column 2001_b: a visit's column is named"),
        ("site,2001_1,2901_1\nA,1,0\n", "past the limit of 200 years"),
        ('site,2001_1,note\nA,1,"open\nB,1,x\nC,0,y\n', "row 2: a quotation mark"),
        ("ch\n0110\n0000\n", "data.csv, row 3, column ch: the history 0000 is all zeros"),
        ("ch\n0110\n01x0\n", "row 3, column ch: 'x' in 01x0 is an unknown code"),
        ("ch\n0110\n011\n0011\n", "row 3, column ch: 011 has 3 occasions, where others have 4"),
        ("ch\n1010\n11\n11\n", "dropped leading zeros"),
        ("ch\n1.01E+10\n", "turned the history into the number"),
        ("ch,freq\n11,many\n", "row 2, column freq: 'many' is not a whole number"),
        ("id,ch\n7,11\n7,10\n", "'7' is already in row 2"),
        (MARRAY + "2001,5,4,2\n", "row 2: 6 recaptures are more than the 5 birds released"),
        (MARRAY + "2001,5,1,1\n2002,5,1,1\n", "row 3, column 2002: birds released in 2002 cannot be next seen in 2002"),
        (MARRAY + "2001,5,1,\n2002,5,,1\n", "row 2, column 2003: the cell is empty"),
        (MARRAY + "2001,5,-1,1\n", "whole number of 0 or more"),
        (MARRAY + "2001,5,1,1\n2001,5,1,1\n", "row 3: row 2 is already this group's release in 2001"),
    ],
)
def test_a_bad_file_is_refused_with_place_and_cause(content, message):
    with pytest.raises(FileError, match=re.escape(message)):
        read(content)


def test_files_past_the_limits_are_refused(tmp_path):
    with (tmp_path / "big.csv").open("wb") as big:
        big.truncate(tables.MAX_BYTES + 1)
    with pytest.raises(FileError, match="larger than the limit of 50 MB"):
        read_path(tmp_path / "big.csv")
    with pytest.raises(FileError, match="limit of 5,000,000 cells"):
        read("site,2001_1\n" + "," * 5_000_001)


def test_histories_keep_their_zeros_and_losses():
    data = read('id,ch,freq\na,0011,2\nb,\'01.1,-1\nc,"=""0100""",1\n')
    assert data.codes.tolist() == [[0, 0, 1, 1], [0, 1, -1, 1], [0, 1, 0, 0]]
    assert (data.years, data.freq.tolist()) == ([1, 2, 3, 4], [2, -1, 1])


def test_a_year_missing_from_an_marray_is_unsampled():
    data = read("year,released,2003\n2001,5,2\n")
    assert (data.codes.tolist(), data.freq.tolist()) == ([[1, -1, 1], [1, -1, 0]], [-2, 3])


def test_companion_rows_and_columns_are_matched_by_name():
    data = read(
        "site,2001_1,2002_1\nA,1,0\nB,0,1\nC,0,0\n",
        sites="site,height\nZ,9\nB,2\na,1\n",
        yearly_cover="site,2002,2001\nC,6,5\nA,2,1\nB,4,3\n",
        visit_wind="site,2002_1\nB,calm\nA,gale\n",
        intervals="year,fire\n2001,1\n",
    )
    np.testing.assert_equal(data.covariates["height"].values, [1, 2, np.nan])
    assert data.covariates["cover"].values.tolist() == [[1, 2], [3, 4], [5, 6]]
    assert data.covariates["wind"].values[:, :, 0].tolist() == [["", "gale"], ["", "calm"], ["", ""]]
    assert data.covariates["fire"].values.tolist() == [1]


def test_intervals_are_ordered_by_year_and_whole_lengths_skip_years():
    files = {"histories.csv": b"ch\n111\n", "intervals.csv": b"year,length,snow\n2003,1,7\n2001,2,5\n"}
    data = read_files(files, first_year=2001)
    assert (data.years, data.lengths.tolist()) == ([2001, 2003, 2004], [2, 1])
    assert data.covariates["snow"].values.tolist() == [5, 7]
    with pytest.raises(FileError, match="row 3, column year: the interval that starts in 1999"):
        read_files(files, first_year=1999)


@pytest.mark.parametrize(
    ("companions", "message"),
    [
        ({"sites": "site,x\nQ,1\n"}, "sites.csv: no site here is in data.csv"),
        ({"sites": "site,cover\nB,1\n"}, "already gives a covariate named 'cover'"),
        ({"yearly_x": "site,1950\nB,1\n"}, "no column is named for a year"),
        ({"intervals": "fire\n1\n"}, "1 rows, but the histories have 2 intervals"),
        ({"intervals": "length\n1\n2\n"}, "every interval is one year"),
        ({"notes": "a\n1\n"}, "give one file of histories"),
    ],
)
def test_a_companion_that_does_not_fit_is_refused(companions, message):
    with pytest.raises(FileError, match=message):
        read(CLEAN, **companions)


def test_a_count_may_be_an_exponent_unless_it_may_have_been_rounded():
    assert read("ch,freq\n101,1.7E+01\n").freq.tolist() == [17]
    with pytest.raises(FileError, match="not a whole number"):
        read("ch,freq\n101,1.7E+03\n")
