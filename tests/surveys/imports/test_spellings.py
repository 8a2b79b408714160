"""However a file is saved and its cells are spelt, it gives the same records."""

from datetime import UTC, date, datetime, time
from pathlib import Path

import pytest
from openpyxl.utils.datetime import CALENDAR_MAC_1904

from surveys.models import Capture, Station, Visit
from surveys.protocol.geometry import distance_m
from tests.support.old_records import CLEAN, HEADER
from tests.support.tables import as_csv, as_xlsx, new_in, problems, run_import


def respelt(column, *cells):
    return [HEADER, *([*row[:column], cell, *row[column + 1 :]] for row, cell in zip(CLEAN, cells, strict=True))]


WAYS = {
    "clean": as_csv([HEADER, *CLEAN]),
    **{name: as_csv([HEADER, *CLEAN], encoding=name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "cp1252")},
    "tabs": as_csv([HEADER, *CLEAN], "\t"),
    "decimal commas": as_csv(respelt(5, "-2,5", "", "4"), ";"),
    **{f"ends {end!r}": as_csv([HEADER, *CLEAN], end=end) for end in ("\r\n", "\r")},
    "title": as_csv([["Owl surveys", "2024"], [], HEADER, *CLEAN]),
    "empty rows and columns": as_csv([[*row, "", ""] for row in (HEADER, CLEAN[0], [""] * 7, *CLEAN[1:], [""] * 7)]),
    "case and spaces": as_csv(
        [[f" {title.upper()} " for title in HEADER], *respelt(4, " M ", "CANCELLED ", "No  Response")[1:]]
    ),
    "case of codes": as_csv(respelt(0, "t1", " T1", "t1 ")),
    **{f"missing {word}": as_csv(respelt(5, "-2.5", word, "4")) for word in ("NA", ".", "-")},
    "serials": as_csv(respelt(1, "45396", "45402", "45414")),
    "month first": as_csv(respelt(1, "4/14/2024", "4/20/2024", "5/2/2024")),
    "day first": as_csv(respelt(1, "14.04.24", "20.04.24", "02.05.24")),
    "month names": as_csv(respelt(1, "14-Apr-24", "April 20, 2024", "2 May 2024")),
    "hhmm": as_csv(respelt(3, "40", "2110", "2200")),
    "hours as numbers": as_xlsx({"2024": respelt(3, 0.4, "21.10", 22)}),
    "past 24:00": as_csv(respelt(3, "24:40", "21:10", "22:00")),
    "short rows": as_csv([HEADER, CLEAN[0], CLEAN[1][:5], CLEAN[2][:6]]),
    # Written by xlwt 1.3, with dates and times in their own formats, and one date as a bare serial.
    **{f"xls {year}": Path(__file__).with_name(f"visits-{year}.xls").read_bytes() for year in (1900, 1904)},
    "am and pm": as_csv(respelt(2, "11:30 PM", "9:00 pm", "9 PM")),
    "workbook": as_xlsx(
        {
            "2024": [
                ["Owl surveys"],
                HEADER,
                *(
                    [
                        r[0],
                        date.fromisoformat(r[1]),
                        time.fromisoformat(r[2]),
                        r[3],
                        r[4],
                        float(r[5]) if r[5] else None,
                        r[6],
                    ]
                    for r in CLEAN
                ),
            ]
        }
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("way", WAYS)
def test_each_way_of_saving_gives_the_same_records(study, way):
    assert new_in(run_import(study, WAYS[way])) == {"visits": 3, "detections": 1}
    assert study.histories() == {"T1": "1.0......."}
    assert list(Visit.objects.order_by("date").values_list("started_at", "minutes", "temperature_c", "notes")) == [
        (datetime.fromisoformat("2024-04-15T06:30Z"), 70, -2.5, "Peña, gate; open"),
        (datetime.fromisoformat("2024-04-21T04:00Z"), 10, None, ""),
        (datetime.fromisoformat("2024-05-03T04:00Z"), 60, 4, ""),
    ]


@pytest.mark.parametrize("cell", [42137, date(2019, 5, 14)])
def test_a_workbook_that_counts_from_1904(study, cell):
    run_import(study, as_xlsx({"Captures": [["band", "site", "date"], ["1387-04215", "T1", cell]]}, CALENDAR_MAC_1904))
    assert Capture.objects.get().date == date(2019, 5, 14)


def test_a_utm_position_needs_its_datum(study):
    text = "station,easting,northing,zone,datum\nA,500000,4900000,10,NAD27\nB,500000,4900000,10,NAD 83\n"
    assert problems(run_import(study, text + "C,500000,4900000,10,\n", "stations.csv"))[0][:2] == (4, "datum")
    run_import(study, text, "stations.csv")
    old, new = Station.objects.order_by("code")
    assert 190 < distance_m(old.point, new.point) < 235 and old.utm_northing == 4_900_000


def test_waypoints_become_stations(study):
    gpx = '<gpx version="1.1" creator="t" xmlns="http://www.topografix.com/GPX/1/1">'
    gpx += '<wpt lat="44.2" lon="-122.3"><name>S1</name></wpt></gpx>'
    run_import(study, gpx, "stations.gpx")
    assert (Station.objects.get().code, Station.objects.get().point) == ("S1", (44.2, -122.3))


@pytest.mark.parametrize("start", ["2400", "2024-05-15 00:00:00"])
def test_a_start_past_midnight_is_on_the_next_day(study, start):
    run_import(study, f"Site,Date,Start,End\nT1,2024-05-14,{start},0100\n", "visits.csv")
    assert Visit.objects.values_list("started_at", "minutes").get() == (datetime(2024, 5, 15, 7, tzinfo=UTC), 60)


@pytest.mark.parametrize(("column", "cell"), [("Time", "24:45"), ("Start", "24:30")])
def test_a_row_at_24_30_joins_the_visit_that_began_after_midnight(study, column, cell):
    visits = [
        ["Site", "Date", "Start", "End"],
        ["T1", "2024-05-14", "00:30", "1:00"],
        ["T1", "2024-05-14", "24:30", "1:00"],
    ]
    run_import(study, as_xlsx({"Visits": visits, "Detections": [["Site", "Date", column], ["T1", "2024-05-14", cell]]}))
    assert Visit.objects.get(detections__isnull=False).started_at == datetime(2024, 5, 15, 7, 30, tzinfo=UTC)
