"""MARK, PRESENCE and unmarked files, and grids under the user's own headers, on made-up data."""

import re

import numpy as np
import pytest

from analysis.formats import Interview, Unanswered, read_files
from surveys.formats.errors import FileError
from surveys.formats.table_writers import write_xlsx


def read(name, content, **answers):
    return read_files({name: content.encode() if isinstance(content, str) else content}, None, Interview(answers))


def words(data):
    years = data.codes.reshape(len(data.units), len(data.years), -1).tolist()
    joint = " " if data.codes.ndim == 3 else ""
    return [joint.join("".join("." if c < 0 else str(c) for c in year) for year in row) for row in years]


def values(data):
    return {name: covariate.values.tolist() for name, covariate in data.covariates.items()}


@pytest.mark.parametrize(
    "text",
    [
        "0110 -1;\n1.01 2;\n",
        "0110 -1\n1.01 2\n",
        "0110 -1; 1.01 2;",
        "0110\n -1;\r1.01\t2 ;\r\n",
        "0110,-1;\n1.01, 2;\n",
        "/* a; b */ /* c */ \n0110 -1;\n1.01 2;",
        "/* over\ntwo lines */ 0110 -1;\n1.01 2;\n/* 1111 9; */\n",
        "0110 -1;\n0000 0;\n1.01 2;".encode("utf-16"),
    ],
)
def test_mark_records_are_read_however_they_are_laid_out(text):
    data = read("a.inp", text)
    assert (words(data), data.freq.tolist()) == (["0110", "1.01"], [-1, 2])


def test_a_record_in_several_groups_becomes_a_history_in_each():
    text = "/* A */ 011 2 -3 0.5;\n110 0 1 .; /* B */\n"
    data = read("a.inp", text, kind="captures", groups="male,female", covariates="mass", intervals="1,2")
    assert (data.units, data.freq.tolist(), data.years) == (["A", "A", "B"], [2, -3, 1], [1, 2, 4])
    np.testing.assert_equal(values(data), {"sex": ["male", "female", "female"], "mass": [0.5, 0.5, np.nan]})


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("011 1 0;\n110 0 1;", {"group": ["g1", "g2"]}),
        ("011 1 0 640;\n110 0 1 0;", {"group": ["g1", "g2"], "cov1": [640, 0]}),
        ("011 1 0.5 1;\n110 1 2 0;", {"cov1": [0.5, 2], "cov2": [1, 0]}),
        ("/* groups=1 */\n011 1 0;\n110 1 1;", {"cov1": [0, 1]}),
    ],
)
def test_groups_are_inferred_where_the_file_settles_them(text, expected):
    assert values(read("a.inp", text, kind="captures")) == expected


PAO = "2\t4\n1\t0\t-\t1\n0\t.\t0\t-1\n1\nelev\n-1.5\n2\n1\nwind\n1 2 - 4\n5,6,7,8\n2\nOwls\nA\nB\n"


@pytest.mark.parametrize(
    ("name", "text", "answers", "asked"),
    [
        ("a.inp", "0110 1;", {}, "kind"),
        ("a.inp", "0110 1 0;", {"kind": "captures"}, "groups"),
        ("a.inp", "0110 1 0;\n0110 1 1;", {"kind": "captures"}, "groups"),
        ("a.inp", "0110 1 0.5;", {"kind": "captures", "groups": "2"}, "groups"),
        ("a.inp", "0110 1 0.5;", {"kind": "captures", "covariates": "a,b"}, "covariates"),
        ("a.inp", "0110 1;", {"kind": "captures", "intervals": "1,nan,1"}, "intervals"),
        ("a.inp", "000000 1;", {}, "seasons"),
        ("a.inp", "/* 2 years of 4 visits */\n000000 1;", {}, "seasons"),
        ("a.inp", "000000 1;", {"seasons": "4"}, "seasons"),
        ("a.pao", PAO.replace("\n2\nOwls", "\n1\nOwls"), {}, "seasons"),
        ("a.csv", "Plot,v1,v2\nA,0,2\n", {}, "states"),
        ("a.csv", "Plot,early,late,height\nA,0,1,33\nB,1,1,12\n", {}, "visit_columns"),
        ("a.csv", "Plot,a1,a2,b1,b2\nA,0,1,1,0\n", {}, "visit_columns"),
        ("a.csv", "date,detected,wind\n2024-05-14,1,2\n", {}, "site_column"),
        ("a.csv", "site,date,y\nA,5/6/2024,1\nA,6/7/2024,0\n", {}, "date_order"),
    ],
)
def test_what_a_file_leaves_open_is_asked(name, text, answers, asked):
    with pytest.raises(Unanswered) as caught:
        read(name, text, **answers)
    assert caught.value.question.name == asked


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.inp", "011 1;\n/* open\n110 1;", "line 2: a comment is opened"),
        ("a.inp", "011 1;\n110 1", "line 2: the last record has no semicolon"),
        ("a.inp", "011 1;\n110 1\n101 1;\n111 1;", "line 2: 110 has 3 numbers after the history, where others have 1"),
        ("a.inp", "011 1;\n11 1;\n101 1;", "line 2: 11 has 2 occasions"),
        ("a.inp", "011 1;\n110 l;", "line 2: 'l' is not a number"),
        ("a.inp", "011 1.5;", "line 1: the frequency 1.5 is not a whole number"),
        ("a.inp", "011 1;\n1O1 1;\n111 1;", "line 2: 'O' in 1O1 is an unknown code"),
        ("a.inp", "A0B 1;\n0BB 1;", "no multi-strata"),
        ("a.inp", "011 9999999999 1;", "too large"),
        ("a.inp", "Creek owls\n011 1;", "line 1: 'Creek' is no history"),
        ("a.inp", "011;", "needs a frequency"),
        ("a.inp", "ch\tfreq\n011\t1\n", "a table with a header"),
        ("a.inp", "/* nothing */", "holds no histories"),
        ("a.inp", "011 -1;\n000 1;", "line 2: 000 has no capture"),
        ("a.inp", "000 99999999;", "more than the limit"),
        ("a.inp", b"PK\x03\x04\x00\x00", "not a text file"),
        ("a.pao", "site,y\n", "line 1: a PRESENCE file starts with"),
        ("a.pao", PAO[:30], "cut short"),
        ("a.pao", PAO.replace("2\t4", "3\t4"), "line 4: this row of the detections has 1 values"),
        ("a.pao", PAO.replace("-1.5", "high"), "line 6: 'high' in the covariate elev"),
        ("a.pao", PAO.replace("\n2\nOwls", "\n3\nOwls"), "do not make up the 4 surveys"),
        ("a.pao", PAO.replace("\n2\nOwls", "\n2,2;2\nOwls"), "no multi-method model"),
        ("a.pao", "1\t2\n1\t0\t0.5\n0\n0\n2\n", "line 2: the frequency is not a whole number"),
        ("a.csv", "Plot,v1,v2\nA,0,1\nB,x,0\n", "row 3, column v1: 'x' is an unknown code"),
        ("a.csv", "Plot,v1,v2\nA,0,1\nB,1,0,1\nC,0,0\n", "row 3: the row has 4 cells"),
        ("a.csv", "Plot,v1,v2\nA,0,1\nA,1,0\n", "'A' is already in row 2"),
        ("a.csv", "Plot,v1,v2\nA,0,1\nTotal,0,1\n", "row 3: this row holds totals"),
        ("a.csv", "A,0,1,0\nB,1,2,3\nC,0,0,1\n", "no header row"),
        ("a.csv", "site,visit,y\nA,1,0\nA,1,1\n", "row 3: row 2 is already this survey of A"),
    ],
)
def test_a_bad_file_is_refused_with_place_and_cause(name, text, message):
    with pytest.raises(FileError, match=message):
        read(name, text)


@pytest.mark.parametrize("text", [PAO, PAO.replace("Owls", ""), PAO.replace("\n1\nelev", "\n| note\n1\nelev") + "0\n"])
def test_a_presence_file(text):
    data = read("a.pao", text)
    assert (data.units, words(data)) == (["A", "B"], ["10 .1", "0. 0."])
    np.testing.assert_equal(values(data), {"elev": [-1.5, 2], "wind": [[[1, 2], [np.nan, 4]], [[5, 6], [7, 8]]]})


def test_frequencies_of_sites_are_spread_into_rows():
    assert words(read("a.pao", "2 2\n1 0 2\n0 0 1\n0\n0\n2\n")) == ["10", "10", "00"]
    data = read("a.inp", "/* A */ 10 2 7 8;\n00 1 5 6;", groups="1", covariates="wind:visit")
    assert (data.units, values(data)["wind"]) == (["A", "A (2)", "line 2"], [[[7, 8]], [[7, 8]], [[5, 6]]])


@pytest.mark.parametrize(
    ("header", "years", "first"),
    [
        ("Territory,Visit 1,Visit 2,Visit 3,Visit 4", [1], "1.01"),
        ("Hex,1,2,3,4", [1], "1.01"),
        (",s1,s2,s3,s4", [1], "1.01"),
        ("Owl area,April,May,June,July", [1], "1.01"),
        ("PAC,S1V1,S1V2,S2V1,S2V2", [1, 2], "1. 01"),
        ("Territory,2019 visit 1,2019 visit 2,2021 visit 1,2021 visit 2", [2019, 2020, 2021], "1. .. 01"),
        ("Site,5/14/2019,6/2/2019,6/20/2019,5/9/2020", [2019, 2020], "1.0 1.."),
        ("Site,May 2019,June 2019,May 2020,June 2020", [2019, 2020], "1. 01"),
    ],
)
def test_a_grid_under_the_users_own_headers(header, years, first):
    data = read("a.csv", f"Owl surveys, all years\n\n{header}\nElk Cr,1,.,0,1\nFall Cr,0,0,NA,0\n")
    assert (data.units, data.years, words(data)[0], values(data)) == (["Elk Cr", "Fall Cr"], years, first, {})


def test_a_grid_in_a_workbook_keeps_names_under_a_blank_header():
    data = read("a.xlsx", write_xlsx({"Owls": (["", "v1", "v2"], [["Elk", 1, None], ["Fall", 0, 1]])}))
    assert (data.units, words(data)) == (["Elk", "Fall"], ["1.", "01"])


def test_a_grid_with_no_site_column_and_covariates_of_both_kinds():
    data = read("a.csv", "det1;det2;Wind 1;wind 2;cover\n1;0;2,5;3;40\n0;;1;;60\n")
    assert (data.units, words(data)) == (["1", "2"], ["10", "0."])
    np.testing.assert_equal(values(data), {"cover": [40, 60], "Wind": [[[2.5, 3]], [[1, np.nan]]]})


@pytest.mark.parametrize("header", ["v10,v2,Site", "6/20/2024,5/14/2024,Site"])
def test_visits_go_by_their_titles_and_not_by_position(header):
    data = read("a.csv", f"{header}\n1,0,Elk\xa0Cr\n")
    assert (data.units, words(data)) == (["Elk Cr"], ["01"])


def test_visit_columns_can_be_named():
    data = read("a.csv", "Plot,early,late,burnt\nA,0,1,1\nB,1,1,0\n", visit_columns="Early:late")
    assert (words(data), values(data)) == (["01", "11"], {"burnt": [1, 0]})


def test_a_row_for_each_site_and_year():
    data = read("a.csv", "Site,Year,v1,v2,cover\nA,2020,1,0,5\nB,2020,0,0,7\nA,2022,,1,5\n")
    assert (data.years, words(data), values(data)) == ([2020, 2021, 2022], ["10 .. .1", "00 .. .."], {"cover": [5, 7]})


def test_a_long_table_keeps_its_gaps_and_finds_each_covariates_level():
    text = "yr,where,rep,owl,elev,snow,wind\n2020,A,1,1,9,1,4\n2020,A,3,0,9,1,5\n2022,A,1,0,9,0,4\n2022,B,2,1,7,1,4\n"
    data = read("a.csv", text)
    assert words(data) == ["1.0 ... 0..", "... ... .1."]
    assert [c.scope for c in data.covariates.values()] == ["unit", "unit_year", "visit"]


def test_dates_are_put_in_order_of_time_not_of_text():
    data = read("a.csv", "site,date,y\nA,10/1/2024,1\nA,5/20/2024,0\nB,5/20/2024,1\n")
    assert (data.years, words(data), values(data)["date"][0]) == ([2024], ["01", "1."], [[141, 275]])


def test_companions_join_a_file_of_another_program():
    data = read_files({"a.pao": PAO.encode(), "yearly_snow.csv": b"site,2020,2021\nB,3,4\nA,1,2\n"}, 2020)
    assert (data.years, values(data)["snow"]) == ([2020, 2021], [[1, 2], [3, 4]])


def test_an_answer_that_nothing_asked_for_is_refused():
    interview = Interview({"groups": "2"})
    read_files({"a.pao": PAO.encode()}, None, interview)
    with pytest.raises(FileError, match=re.escape("no use for the setting groups")):
        interview.refuse_unused()
