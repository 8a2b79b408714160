"""Writing and then reading gives the same histories, in each format that goes both ways."""

import shutil
import subprocess

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from analysis.datasets import frozen
from analysis.engine import CaptureHistories, Covariate, DetectionHistories
from analysis.formats import Interview, read_files
from analysis.formats.writers import LAYOUTS, as_zip
from tests.support.histories import detections

NAMES = st.from_regex(r"[-=+@]?[A-Zñ0-9]([A-Z0-9;,*/%\"' ]{0,5}[A-Z0-9])?", fullmatch=True)
NUMBERS = st.floats(allow_nan=False, allow_infinity=False) | st.integers(-9, 9).map(float)
WORDS = st.sampled_from(["old growth", "burn, 2002", "=open", "Peña", "a/b"])


@st.composite
def covariates(draw, shapes, *, text, blanks):
    numbers = NUMBERS | st.just(np.nan) if blanks else NUMBERS
    found = {}
    for name, (scope, shape) in shapes.items():
        if draw(st.booleans()):
            found[name] = Covariate(scope, draw(arrays(float, shape, elements=numbers)))
        if scope in text and draw(st.booleans()):
            found[f"{name}_class"] = Covariate(scope, draw(arrays("U12", shape, elements=WORDS)))
    return found


@st.composite
def sites(draw, most_years=3, text=(), blanks=True):
    units = draw(st.lists(NAMES, min_size=1, max_size=4, unique=True))
    first, visits = draw(st.sampled_from([1, 1998])), sorted(draw(st.sets(st.integers(1, 12), min_size=1, max_size=3)))
    shape = len(units), draw(st.integers(1, most_years)), len(visits)
    shapes = {"cover": ("unit", shape[:1]), "barred": ("unit_year", shape[:2]), "wind": ("visit", shape)}
    codes = draw(arrays(np.int8, shape, elements=st.integers(-1, 2)))
    found = draw(covariates(shapes, text=text, blanks=blanks))
    # unmarked merges blocks whose names end alike, so the writer would rename these.
    found = {name.replace("barred_class", "burn").replace("wind_class", "sky"): c for name, c in found.items()}
    return DetectionHistories(units, list(range(first, first + shape[1])), visits, codes, found)


@st.composite
def birds(draw, text, blanks):
    units = draw(st.lists(NAMES, min_size=1, max_size=5, unique=True))
    lengths = np.array(draw(st.lists(st.sampled_from([1.0, 1.0, 2.0, 0.5]), min_size=1, max_size=5)))
    shape = len(units), len(lengths) + 1
    codes = draw(arrays(np.int8, shape, elements=st.integers(-1, 1)))
    codes[np.arange(shape[0]), draw(arrays(int, shape[0], elements=st.integers(0, len(lengths))))] = 1
    freq = draw(arrays(float, shape[0], elements=st.sampled_from([1, 1, 7, -1, -3])))
    steps = lengths if (lengths != 0.5).all() else np.ones(len(lengths))
    years = [1987 + int(step) for step in np.cumsum([0, *steps])]
    shapes = {"mass": ("unit", shape[:1]), "wing": ("unit", shape[:1]), "barred": ("unit_year", shape)}
    return CaptureHistories(units, years, codes, freq, lengths, draw(covariates(shapes, text=text, blanks=blanks)))


def back(layout, data, first_year=None):
    zipped = as_zip(LAYOUTS[layout].write(data))
    return read_files({"export.zip": zipped}, first_year, Interview({"states": "keep"}))


def by_survey(data):
    """Each covariate's value at each survey, for formats that do not say at which level it varies."""
    values = {
        name: c.values.reshape(c.values.shape + (1,) * (3 - c.values.ndim)) for name, c in data.covariates.items()
    }
    return {name: np.broadcast_to(found, data.codes.shape) for name, found in values.items()}


def assert_same(read, data):
    np.testing.assert_equal(*([d.units, d.years, d.visits, d.codes, by_survey(d)] for d in (read, data)))


def exactly(data):
    return frozen.freeze(data).replace("-0.0,", "0.0,").replace("-0.0]", "0.0]")


@given(birds(text=["unit"], blanks=False) | sites(text=["unit"], blanks=False))
def test_mark(data):
    assert exactly(back("inp", data)) == exactly(data)


@given(birds(text=["unit", "unit_year"], blanks=True) | sites(text=["unit", "unit_year", "visit"]))
def test_own_csv(data):
    assert exactly(back("csv", data, data.years[0])) == exactly(data)


@given(sites())
def test_presence(data):
    assert_same(back("pao", data), data)


@pytest.mark.slow
@pytest.mark.parametrize("layout", ["wide", "multi-season"])
@given(data=sites(text=["unit", "unit_year", "visit"]))
def test_unmarked(layout, data):
    assert_same(back(layout, data), data)


@given(sites(most_years=1, text=["unit", "visit"]))
def test_unmarked_long(data):
    assert_same(back("long", data, data.years[0]), data)


def text_of(layout, data):
    return next(iter(LAYOUTS[layout].write(data).files.values())).decode("utf-8-sig").replace("\r", "")


def test_a_cancelled_visit_and_an_unsurveyed_year_stay_in_every_export():
    data = detections(["1.0 ... 001"])
    assert " 1.0...001 1;" in text_of("inp", data)
    assert "\n1\t-\t0\t-\t-\t-\t0\t0\t1\t\n" in text_of("pao", data)
    assert ",1,NA,0,NA,NA,NA,0,0,1" in text_of("wide", data)
    rows = [line.split(",") for line in text_of("multi-season", data).split()[1:]]
    assert [(year, visit, y) for year, _, visit, y in rows[1:4]] == [
        ("2001", "2", "NA"),
        ("2001", "3", "0"),
        ("2002", "1", "NA"),
    ]


def test_names_and_values_that_other_programs_mistake_are_changed_and_reported():
    visit = Covariate("visit", np.array([[[1.0, np.nan]], [[2.0, 3.0]]]))
    data = detections(["1.", "01"], time=visit, calltime=visit, area=[1.5, np.nan], owner=["state", "federal"])
    assert "calltime_v1.1" in text_of("wide", data) and "calltime.1" not in text_of("wide", data)
    assert "\narea_v1\n1.5\n-\n" in text_of("pao", data) and "\nowner_state\n1\n0\n" in text_of("pao", data)
    assert " 1. 0 1 1 0 1 0;" in text_of("inp", data)
    assert "# area is left out, as it has blanks" in LAYOUTS["inp"].write(data).script()


def test_an_marray_comes_back_from_mark_as_an_marray():
    data = read_files({"m.csv": b"sex,year,released,2002,2003\nF,2001,5,2,1\nF,2002,4,,3\n"})
    assert frozen.freeze(back("inp", data)) == frozen.freeze(data)


@pytest.mark.reference
@pytest.mark.skipif(not shutil.which("Rscript"), reason="R is not installed.")
def test_r_parses_every_loader_and_keeps_leading_zeros(tmp_path):
    captures = read_files({"h.csv": b'id,ch,sex\n007,0011,"F ""old"""\n008,0101,M\n'})
    surveys = detections(["1.0 001", "000 010"], owner=["state", "federal"])
    for at, (layout, data) in enumerate((x, d) for x in LAYOUTS.values() for d in (captures, surveys) if x.suits(d)):
        (tmp_path / f"{at}.R").write_text(layout.write(data).script())
    own = LAYOUTS["csv"].write(captures)
    (tmp_path / "histories.csv").write_bytes(own.files["histories.csv"])
    script = f'for (f in Sys.glob("*.R")) parse(f)\n{own.script()}cat(histories$id, histories$ch)'
    (tmp_path / "check").write_text(script)
    assert subprocess.check_output(["Rscript", "check"], cwd=tmp_path, text=True) == "007 008 0011 0101"
