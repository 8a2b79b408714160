"""A pandas frame reads as its CSV file does, and `to_frame` gives a frame that reads back."""

import io
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from analysis.datasets.frozen import freeze
from analysis.engine import CaptureHistories, Covariate, DataTable, DetectionHistories, combine
from analysis.formats import Interview, read_files, read_frame, read_table_frame
from analysis.formats.owlsite.plain_table import read_plain_table
from surveys.formats.errors import FileError

NAME = "data frame"
DETECTIONS = "site,2001_1,2001_2,2003_1,cover,owner\nPeña,1,,0,12.5,state\nB,0,1,,,federal\nC,0,0,1,0.25,\n"
CAPTURES = "id,ch,freq,sex,mass\n7,0110,2,F,1.5\n8,1.01,-1,M,\n9,0011,1,,3\n"
MARRAY = "sex,year,released,2002,2003,2004\nF,2001,9,2,,1\nF,2002,4,,,3\nM,2001,5,0,,0\n"
NESTS = (
    "id,found,last_active,last_checked,fate,height\n"
    "N1,2024-04-12,2024-05-03,2024-05-10,1,22\nN2,2023-04-02,2023-05-13,2023-05-13,0,\n"
)
LONG = "year,site,visit,y,wind\n2001,A,1,1,2\n2001,A,2,,3\n2001,B,1,0,1\n2002,A,1,0,\n2002,B,2,1,4\n"
LAYOUTS = {
    "detections": DETECTIONS,
    "captures": CAPTURES,
    "captures with no id": "ch,removed\n011,1\n110,0\n",
    "m-array": MARRAY,
    "nests by date": NESTS,
    "nests from RMark": "FirstFound,LastPresent,LastChecked,Fate,AgeFound\n1,9,12,1,3\n4,20,20,0,\n",
    "unmarked long": "site,date,y\nA,2001-05-02,1\nA,2001-05-20,0\nB,2001-06-01,0\n",
    "unmarked multi-season": LONG,
    "unmarked wide": "site,x,y,y.1,y.2,day.1,day.2\n1,3.5,44.2,1,0,3,9\n2,3.6,44.1,0,,4,\n",
    "grid": "Territory,Visit 1,Visit 2,elevation\nA,1,0,300\nB,,1,420\n",
    "sites under no title": ",v1,v2,v3\nA,1,0,0\nB,0,,1\n",
    "row numbers from R": ",site,X2001_1,X2001_2\n1,A,1,0\n2,B,0,\n",
    "saved twice by pandas": ",Unnamed: 0,site,2001_1\n0,0,A,1\n1,1,B,0\n",
    "trailing columns": "site,2001_1,,\nA,1,,\nB,0,,\n",
    "title above": "Owl sites,,\nsite,2001_1,2001_2\nA,1,\nB,0,1\n",
    "empty row": "site,2001_1\nA,1\n,\nB,0\n",
}


def frame_of(text, **options):
    return pd.read_csv(io.StringIO(text), **{"dtype": {"ch": str}, **options})


def file_of(text, first_year=None, **answers):
    return read_files({NAME: text.encode()}, first_year, Interview(answers))


def assert_same(data, expected):
    assert freeze(data) == freeze(expected)
    assert list(data.covariates) == list(expected.covariates)


def as_categories(frame):
    return frame.astype("category")


def as_objects(frame):
    return frame.astype(object).where(frame.notna(), None)


@pytest.mark.parametrize("convert", [pd.DataFrame.copy, pd.DataFrame.convert_dtypes, as_categories, as_objects])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_frame_gives_the_data_of_its_file_and_is_not_changed(layout, convert):
    frame = convert(frame_of(LAYOUTS[layout]))
    before = frame.copy(deep=True)
    assert_same(read_frame(frame), file_of(LAYOUTS[layout]))
    pd.testing.assert_frame_equal(frame, before)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_frame_of_text_gives_the_data_of_its_file(layout):
    assert_same(read_frame(frame_of(LAYOUTS[layout], dtype=str)), file_of(LAYOUTS[layout]))


def test_the_first_year_and_the_answers_reach_the_reader():
    assert read_frame(frame_of(CAPTURES), 1990).years == [1990, 1991, 1992, 1993]
    interview = Interview({"states": "collapse"})
    assert read_frame(frame_of("site,2001_1\nA,3\n"), None, interview).codes.tolist() == [[[1]]]
    assert interview.notes == ["Codes above 1 were counted as detections, in 1 cells."]


@pytest.mark.parametrize(
    "text",
    [
        "site,2001_1\nA,1\nB,x\n",
        "site,2001_1\nA,\nB,0.5\n",
        "site,2001_1\nA,\nB,2\n",
        "site,2001_1\nA,1\nA,0\n",
        "site,2001_1\n,1\n",
        "site,2001_1,2001_1\nA,1,0\n",
        "site,y,y,y\nA,1,0,1\n",
        "site,2001_1,2001_b\nA,1,0\n",
        "site,,2001_1\nA,7,0\n",
        "site,2001_1\n",
        "a,b\n1,2\n",
        "ch\n0110\n0000\n",
        "ch,freq\n11,\n10,2\n",
        "year,released,2002\n2001,5,6\n",
        NESTS.replace("2024-05-03", "2024-03-03"),
    ],
)
def test_a_wrong_frame_gives_the_error_of_its_file(text):
    with pytest.raises(FileError) as from_file:
        file_of(text)
    with pytest.raises(type(from_file.value)) as from_frame:
        read_frame(frame_of(text))
    assert str(from_frame.value) == str(from_file.value)


def test_an_error_in_a_filtered_frame_gives_the_rows_index():
    frame = frame_of("site,2001_1\nA,1\nB,0\nC,x\n").iloc[[0, 2]]
    with pytest.raises(FileError, match="data frame, row 3, column 2001_1") as caught:
        read_frame(frame)
    assert "frame.iloc[1], with the index 2" in caught.value.__notes__[0]


def test_the_index_is_read_only_where_it_says_something():
    frame = frame_of(DETECTIONS)
    assert_same(read_frame(frame.set_index("site")), file_of(DETECTIONS))
    assert_same(read_frame(frame.set_index("site", drop=False)), file_of(DETECTIONS))
    assert_same(read_frame(frame_of(LONG).set_index(["year", "site", "visit"])), file_of(LONG))
    for layout in ("sites under no title", "row numbers from R"):
        assert_same(read_frame(frame_of(LAYOUTS[layout], index_col=0)), file_of(LAYOUTS[layout]))
    assert read_frame(frame_of(LAYOUTS["row numbers from R"]).set_index("site")).units == ["A", "B"]
    assert read_frame(frame.iloc[[2, 0]]).units == ["C", "Peña"]


def test_labels_may_be_numbers_or_have_levels():
    pivoted = frame_of(LONG).pivot(index="site", columns=["year", "visit"], values="y")
    assert read_frame(pivoted).codes.tolist() == file_of(LONG).codes.tolist()
    assert read_frame(pivoted.reset_index()).years == [2001, 2002]
    marray = frame_of(MARRAY).rename(columns={"2002": 2002, "2003": 2003.0})
    assert_same(read_frame(marray), file_of(MARRAY))


def test_booleans_and_dates_are_read_as_codes_and_days():
    frame = frame_of(DETECTIONS).astype({"2001_1": bool, "2001_2": "boolean"})
    assert_same(read_frame(frame), file_of(DETECTIONS))
    nests = frame_of(NESTS, parse_dates=["found", "last_active", "last_checked"]).astype({"fate": bool})
    nests["found"] = (nests["found"] + pd.Timedelta(hours=23)).dt.tz_localize("America/Los_Angeles")
    nests["last_active"] = nests["last_active"].dt.date
    assert_same(read_frame(nests), file_of(NESTS))
    nests.loc[1, "last_checked"] = pd.NaT
    with pytest.raises(FileError, match="row 3, column last_checked: the date is missing"):
        read_frame(nests)


def test_numbers_are_kept_exactly():
    numbers = [0.1 + 0.2, 1e-300, 1.7976931348623157e308, 2.0**53 + 2, -1 / 3]
    frame = pd.DataFrame({"site": list("ABCDE"), "2001_1": 1, "x": numbers, "single": np.float32(0.1)})
    covariates = read_frame(frame).covariates
    assert covariates["x"].values.tolist() == numbers
    assert covariates["single"].values.tolist() == [0.1] * 5
    beside_commas = pd.DataFrame({"site": ["A"], "2001_1": 1, "x": 1.234, "plots": "1,5"})
    assert read_frame(beside_commas).covariates["x"].values.tolist() == [1.234]


@pytest.mark.parametrize("histories", ["0110\n0011", "0110\n0101", "1010\n0011", "11.0\n10.1", "1" * 25])
def test_histories_that_were_read_as_numbers_are_refused(histories):
    frame = pd.DataFrame({"ch": pd.to_numeric(histories.split())})
    with pytest.raises(FileError, match=r"row 2, column ch: .*dtype=str"):
        read_frame(frame)


def test_leading_zeros_are_restored_where_the_number_of_occasions_is_known():
    data = file_of("ch\n0110\n0011\n")
    assert_same(read_frame(data.to_frame().astype({"ch": int})), data)


def test_a_table_frame_gives_the_table_of_its_file():
    text = "territory,year,young,age\nT1,2001,2,adult\nT2,2001,,\nT1,2002,0,S1\n"
    table = read_plain_table(NAME, text.encode())
    assert_same(read_table_frame(frame_of(text)), table)
    assert_same(read_table_frame(frame_of(text).set_index("territory")), table)
    assert_same(read_frame(table.to_frame()), table)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_frame_of_the_data_reads_back(layout):
    data = file_of(LAYOUTS[layout])
    assert_same(read_frame(data.to_frame()), data)


@pytest.mark.parametrize("text", [DETECTIONS, CAPTURES, MARRAY, NESTS])
def test_a_frame_of_the_data_is_a_file_of_owlsites_own_layout(text):
    data = file_of(text)
    assert_same(file_of(data.to_frame().to_csv(index=False)), data)


def test_an_marray_keeps_its_layout():
    assert file_of(MARRAY).to_frame().to_csv(index=False, lineterminator="\n") == MARRAY


def sites_with_every_scope():
    covariates = {
        "site": Covariate("unit", np.array(["01", "1"])),
        "2001": Covariate("unit", np.array([1.0, 2.0])),
        "rain": Covariate("year", np.array([0.5, np.nan])),
        "snow": Covariate("interval", np.array([3.0])),
        "month": Covariate("period", np.array(["May", "June"]), ["May", "June"]),
        "burn": Covariate("unit_year", np.array([["", "low"], ["", "high"]]), ["low", "high"]),
        "wind": Covariate("visit", np.arange(8.0).reshape(2, 2, 2)),
    }
    codes = np.array([[[0, 2], [-1, 1]], [[1, 0], [-1, 0]]], dtype=np.int8)
    return DetectionHistories(["A", "B"], [2001, 2002], [1, 3], codes, covariates)


def test_covariates_of_every_scope_read_back_even_after_filtering():
    data = sites_with_every_scope()
    frame = data.to_frame()
    assert frame["wind[2002_3]"].tolist() == [3, 7]
    assert_same(read_frame(frame), data)
    assert_same(read_frame(frame[frame["site"] == "B"]), data.keep(np.array([False, True])))


def test_edits_to_a_frame_of_the_data_are_read():
    data = sites_with_every_scope()
    frame = data.to_frame().drop(columns="snow[2001]").assign(covariate_site=[5, 6], added=[7, 8])
    frame.loc[0, "rain[2001]"] = 9
    frame.loc[0, "wind[2001_1]"] = 9
    covariates = read_frame(frame).covariates
    assert "snow" not in covariates
    assert covariates["rain"].values[:, 0].tolist() == [9, 0.5]
    assert covariates["site"].values.tolist() == [5, 6]
    assert covariates["added"].values.tolist() == [7, 8]
    assert data.covariates["wind"].values[0, 0, 0] == 0


def test_the_years_and_intervals_of_capture_histories_read_back():
    effort = Covariate("year", np.array([1.0, 2.0, 3.0]))
    codes = np.array([[1, 0, 1]], dtype=np.int8)
    data = CaptureHistories(["a"], [2001, 2003, 2004], codes, np.ones(1), np.array([2.0, 1.0]), {"effort": effort})
    with pytest.warns(UserWarning, match="Not every interval is one year"):
        frame = data.to_frame()
    assert_same(read_frame(frame), data)
    with pytest.raises(FileError, match="own first year is 2001, not 1990"):
        read_frame(frame, 1990)
    with pytest.raises(FileError, match="2 occasions, but the frame was made for 3"):
        read_frame(frame.assign(ch="10"))


def test_marrays_of_areas_with_different_years_read_back():
    later = file_of("sex,year,released,2003,2004,2005\nF,2002,9,2,1,1\n")
    data, _ = combine({"north": file_of(MARRAY), "south": later})
    read = read_frame(data.to_frame())
    assert_same(replace(read, units=data.units), data)


def test_a_table_keeps_the_names_of_its_rows_and_codes_that_look_like_numbers():
    columns = {"territory": Covariate("unit", np.array(["1.1", "1.10"])), "young": Covariate("unit", np.ones(2))}
    table = DataTable(["1.1 2001", "1.10 2001"], columns)
    assert_same(read_table_frame(table.to_frame()), table)


def test_reading_a_file_does_not_import_pandas():
    script = (
        "import sys; from analysis.formats import read_files\n"
        f"for text in {[DETECTIONS, CAPTURES, MARRAY, NESTS]!r}: read_files({{'a.csv': text.encode()}})\n"
        "read_files({'a.inp': b'/* recaptures */\\n101 1;'})\n"
        "assert 'pandas' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", script], check=True)
