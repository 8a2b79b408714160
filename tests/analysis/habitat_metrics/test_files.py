"""Weather, polygons and series, as they come and as they go wrong."""

from datetime import date, timedelta

import numpy as np
import pytest
import shapely

from analysis.habitat_metrics import polygons, weather
from analysis.habitat_metrics.measures import Measures
from analysis.habitat_metrics.options import HabitatOptions
from analysis.habitat_metrics.series import read_series
from analysis.habitat_metrics.weather_files import joined, read_weather
from surveys.formats.errors import FileError
from tests.support.maps import box, geojson

NEAR = -123.3, 44.4, -123.2, 44.5
SAME_DAYS = {
    "plain": ("Date;Total Precip (mm/day);MinTemperature (°C);Tmax (°C)\n30.1.2020;25,4;-5;10\n31.1.2020;T;0;NA\n", {}),
    "parts": ("year,month,day,precip,tmin,tmax\n2020,1,30,1,23,50\n2020,1,31,0,32,-99\n", {"units": "us"}),
    "ghcn by day": (
        '"STATION","DATE","NAME","PRCP","PRCP_ATTRIBUTES","TMAX","TMAX_ATTRIBUTES","TMIN","TMIN_ATTRIBUTES"\n'
        '"USC00351111","2020-01-30","A, OR US","  254",",,7","  100",",,7","  -50",",,7"\n'
        '"USC00351111","2020-01-31","A, OR US","    0","T,,7","  555",",X,7","    0",",,7"\n',
        {"units": "tenths"},
    ),
    "ghcn by element": (
        "".join(
            f"USC00351111,202001{row},7,0700\n"
            for row in [
                "30,PRCP,254,,",
                "30,TMIN,-50,,",
                "30,TMAX,100,,",
                "30,SNOW,9,,",
                "31,PRCP,0,T,",
                "31,TMIN,0,,",
                "31,TMAX,555,,X",
            ]
        ),
        {"units": "us"},
    ),
    "prism": (
        'PRISM Time Series Data\nLocation:  Lat: 44.2000   Lon: -123.3000   Elev: 325m\n"Climate variables: ppt,tmin"\n'
        "Date,ppt (inches),tmin (degrees F),tmean (degrees F),tmax (degrees F)\n"
        "2020-01-30,1.00,23.0,36.5,50.0\n2020-01-31,0.00,32.0,40,-9999\n",
        {"units": "metric"},
    ),
}


@pytest.mark.parametrize("layout", SAME_DAYS)
def test_each_layout_of_weather_reads_alike(layout):
    text, given = SAME_DAYS[layout]
    (days,), first, second = (
        read_weather("w.csv", text.encode(), **given)[0].values(),
        date(2020, 1, 30),
        date(2020, 1, 31),
    )
    assert days == {"precipitation": {first: 25.4, second: 0}, "tmin": {first: -5, second: 0}, "tmax": {first: 10}}


@pytest.mark.parametrize(
    ("rows", "units", "cause"),
    [
        ("2020-01-01,1,2", "", "column prcp: the file does not state its units"),
        ("2020-01-01,1,72", "metric", "row 2, column tmax: 72 would be 72.0 °C"),
        ("2020-01-01,1.5,2", "tenths", "not in tenths"),
        ("2020-01-01,1,2\n2020-01-02,0,2\n2020-01-01,3,2", "metric", "row 4: 2020-01-01 is also in row 2"),
        ("2020-01,1,2", "metric", "Monthly values will not do"),
        ("2020-02-30,1,2", "metric", "'2020-02-30' is not a day"),
        ("1/2/2020,1,2", "metric", "day or month first"),
        ("2020-01-01,wet,2", "metric", "'wet' is not a number"),
        ("\n".join(f"2020-0{month}-01,90,5" for month in range(1, 7)), "metric", "one value a month"),
    ],
)
def test_wrong_weather_is_explained(rows, units, cause):
    with pytest.raises(FileError, match=cause):
        read_weather("w.csv", f"date,prcp,tmax\n{rows}\n".encode(), units)


def test_gaps_and_harmless_doubles_are_noted_and_files_must_agree():
    days, notes = read_weather("w.csv", b"date,prcp\n2020-01-01,1\n2020-01-01,1\n2020-01-05,2\n", "metric")
    assert notes == [
        "It gives no tmin or tmax. Its columns are date, prcp.",
        "1 values are given twice alike, and count once.",
        "Station lacks precipitation on 3 days: 3 after 2020-01-01.",
    ]
    other = read_weather("x.csv", b"date,prcp\n2020-01-05,9\n", "metric")[0]
    with pytest.raises(
        FileError, match=r"x\.csv: another file gives 'Station' a different precipitation on 2020-01-05"
    ):
        joined([("w.csv", days), ("x.csv", other)])


def test_seasons_span_new_year_and_count_their_missing_days():
    days = [date(2018, 1, 1) + timedelta(at) for at in range(365 * 3)]
    lost = {date(2019, 4, 2), date(2019, 4, 3), *(date(2020, 5, day) for day in range(1, 9))}
    rain = {day: 2.0 if day.year == 2020 else 0.2 for day in days if day not in lost}
    station = {"precipitation": rain, "tmin": dict.fromkeys(days, -4.0), "tmax": dict.fromkeys(days, 4.0)}
    weather.measure(found := Measures(), {"A": station}, range(2018, 2021), HabitatOptions())
    expected = {
        "precipitation_winter": [151 * 0.2, 61 * 0.2 + 91 * 2, np.nan],
        "precipitation_last_winter": [np.nan, 151 * 0.2, 61 * 0.2 + 91 * 2],
        "wet_days_winter_stress": [0, 60, np.nan],
        "precipitation_nest": [61 * 0.2, 61 * 0.2, np.nan],
        "precipitation_nest:missing": [0, 2, 8],
        "tmin_nest": [-4] * 3,
        "degree_hours_summer": [0] * 3,
        "cold_summer": [24 * 4 / np.pi] * 3,
    }
    for name, values in expected.items():
        np.testing.assert_allclose(found.arrays[f"weather.{name}"][0], values, atol=1e-3, err_msg=name)
    assert "nest (2020)" in found.warnings[0]


def test_a_change_of_station_is_warned_of():
    spring = {
        year: {date(year, 3, 1) + timedelta(at): 1.0 * (year - 2018) for at in range(100)} for year in (2019, 2020)
    }
    stations = {"A": {"tmin": spring[2019] | spring[2020]}, "B": {"tmin": dict.fromkeys(spring[2020], 8.0)}}
    weather.measure(
        found := Measures(), stations, range(2019, 2021), HabitatOptions(seasons="nest = 1 April to 31 May")
    )
    assert found.arrays["weather.tmin_nest"].tolist() == [[1, 5]] and "different stations" in found.warnings[0]


@pytest.mark.parametrize("base", [-20, 11, 17.5, 30, 40])
def test_degree_hours_agree_with_a_sum_over_the_day(base):
    temperatures = 10 + 25 * (1 - np.cos(np.linspace(0, 2 * np.pi, 10_000, endpoint=False))) / 2
    assert weather.hours_above(10, 35, base) == pytest.approx(24 * (temperatures - base).clip(0).mean(), abs=1e-4)


def events(*features, mend=False, **columns):
    shapes, notes = polygons.read_shapes("f.json", geojson(*features), NEAR, mend=mend)
    return polygons.events_of("f.json", shapes, **columns), notes


def test_events_take_their_years_from_dates_however_written():
    dates = [
        2014,
        "2014-07-19",
        "7/8/2014",
        "20140719",
        1405728000000,
        1388534400000,
        "201401011200",
        "2014/07/19 00:00:00",
        2014.0,
    ]
    far, line = shapely.box(10, 10, 11, 11), shapely.LineString([(0, 0), (1, 1)])
    features = [(box(0, 0, 99, 99), {"ALARM_DATE": day, "Kind": "Wildfire"}) for day in dates]
    found, notes = events(*features, (far, {}), (line, {}))
    assert [event[:2] for event in found] == [("fire", 2014)] * len(dates) and len(notes) == 2


def test_a_broken_or_undated_polygon_is_named_and_can_be_mended():
    bow = shapely.Polygon([(-123.3, 44.4), (-123.2, 44.5), (-123.2, 44.4), (-123.3, 44.5)])
    with pytest.raises(FileError, match=r"feature 2: the polygon is broken \(self-intersection\)"):
        events((box(0, 0, 9, 9), {}), (bow, {}), kind="fire", year=2000)
    assert events((bow, {}), kind="fire", year=2000, mend=True)[0][0].shape.area == pytest.approx(0.005)
    with pytest.raises(FileError, match="feature 2: it has no date"):
        events((box(0, 0, 9, 9), {"year": 2000}), (box(0, 0, 9, 9), {"year": None}), kind="fire")
    with pytest.raises(FileError, match="no polygon lies near the territories"):
        events((shapely.box(10, 10, 11, 11), {}), kind="fire", year=2000)


def test_a_yearly_series():
    assert read_series("s.csv", b"Year;SOI (mean)\n2001;-1,5\n2002;\n") == {"SOI_mean": {2001: -1.5}}
    for rows, cause in [
        ("2001,1\n2001,2", "also in row 2"),
        ("2001,high", "not a number"),
        ("2001,-99.9", "no value"),
        ("2001,1\n2002,-99", "no value"),
    ]:
        with pytest.raises(FileError, match=cause):
            read_series("s.csv", f"year,SOI\n{rows}\n".encode())
