"""Telling positions in typed text from ordinary figures."""

import pytest

from owlsite.positions import WITHHELD, looks_like_a_position, withhold_positions, withhold_within
from tests.support.written_positions import NOTATIONS, ordinary_figures, written_positions

SIERRA = [(39, -120)]
POSITIONS = [
    "N 38 54.740 W 120 24.740", "38º54'44\"N", "N 4310250 E 724310", "724,310 E 4,310,250 N", "47.37690, 8.54170",
    "-1.29210, 36.82190", "T11N R14E S23 NW1/4",
    # Decimal degrees
    "51.5074, -0.1278", "0.3476 32.5825", "-33.8688,151.2093", "47,37690 8,54170", "47,37690; 8,54170",
    "47.377, 8.542", "38.912 -120.412", "38.9123-120.4123", "+38.9123-120.4123/", "38.91 N, 120.41 W",
    "N38.91 W120.41", "lat 38.91 long -120.41", "latitude is 38.912", "38.9123° N", "38.9123 and -120.4123",
    "north slope 38.9123, -120.4123", "between 47.37690, 8.54170 and the road", "38.9123, -120.4123 F roosting",
    "38.9123, -120.4123, 1500 m", "(38.9123, -120.4123)", "x=8.5417 y=47.3769", "nest_38.9123_-120.4123.csv",
    "3８.91２3, -12\u200b0.4123", "38.9123 - 120.4123", "55,7558 с.ш. 37,6173 в.д.", "N38_9123_W120_4123",
    "47°.3769 8°.5417", "(47.3769) (8.5417)", "47.37690, 8.54170 days later", "8.5417, 47.3769, 8.5502, 47.3801",
    # Degrees and minutes
    "38 54 44 N 120 24 44 W", "38-54-44N 120-24-44W", "38:54:44, -120:24:44", "38 54.740 -120 24.740",
    "38d54m44sN 120d24m44sW", "38 deg 54 min 44 sec", "38 degrees, 54.74 minutes north", "385444N 1202444W",
    "3854.740,N,12024.740,W", "+385444-1202444/", "38.54.44 N 120.24.44 W", "38&deg;54&#39;44&quot;N",
    "38%C2%B054'44%22N", "47° 22' 37\" Nord, 8° 32' 30\" Ost", "北纬39度54分26秒", "38N54.740 120W24.740",
    "38 54 N, 120 24 W", "S 01 17.526 E 036 49.314", "47 22 37, 8 32 30",
    # Grids
    "10S 724310 4310250", "10S 0724310 4310250", "4310250, 724310", "724 310 4 310 250", "724310.5mE 4310250.2mN",
    "724310 by 4310250", "UTM 500000 4900000", "northing 4310250", "36N 452310 38421", "724310_4310250",
    "724310 4310250 pair seen", "10S GJ 24310 10250", "10sgj2431010250", "GJ 2431 1025", "SU 123 456", "TQ3003080450",
    "tq 30030 80450", "O 15904 34671", "2'683'250 / 1'247'900", "683 250 / 247 900", "530034, 180381",
    "6,763,210 ft E, 1,975,430 ft N", "R 4468503 H 5333781", "724310E4310250N",
    "600'000/200'000", "724.3 km E 4310.2 km N",
    "GJ 243 102", "UTM 7243 43102", "10S 7243/43102", "07243104310250", "683/247.5", "Green Acres: 6763210 1975430",
    "old timber 6763210 1975430", "30°-45°, 15' 20\" N", "38°, 54'",
    # Land surveys, codes and links
    "Sec. 23, T. 11 N., R. 14 E.", "Township 11 North, Range 14 East", "11N 14E 23", "T11 R14 S23", "T11NR14ES23",
    "NW¼ of Section 23", "NW-23-11-14-W4", "84CXWH6Q+W3", "WH6Q+W3 Georgetown", "geo:38.91,-120.41",
    "https://maps.app.goo.gl/AbCdEf", "///filled.count.soap", "geohash 9qcwz2k", "POINT (724310 4310250)", "CM98tv45",
]  # fmt: skip
ORDINARY = [
    "0.925 (0.892 to 0.959)", "0.92512, 0.89234", "lambda 1.0234, 0.9876", "-1.2921, 3.8219", "12.345 ± 1.234",
    "45.123 (40.234, 50.345)", "95% CI 12.3456, 15.6789", "12.345–15.678", "AICc 1234.567, 1236.789",
    "AICc 123.456, 125.789", "ΔAICc 10.123, 12.456", "AICc 724.310 and 4310.250", "mean 12.345 (SE 10.234)",
    "12.345 ha and 120.456 ha", "from 38.123 to 45.678", "45.25% and 120.75%", "2006–2025", "1990-1995, 2000-2005",
    "2024-05-10, 2024-06-11", "10.05.2024 - 11.06.2024", "10-05-24, 11-05-24", "21:30:15 - 22:10:05", "21:30-22:10",
    "20240510 20240611", "202405, 202406", "band 1387-04215", "1387-04215, 1387-04216", "138704215 138704216",
    "rings 123456, 234567", "724,310 ha of 4,310,250 ha", "$724,310 and $4,310,250", "1,234,567", "12,345 and 15,678",
    "150,000–250,000", "100,000, 200,000 and 300,000 draws", "724,310 clips and 4,310,250 detections",
    "32 45 51 64 58 49 47", "n = 123456, n = 234567", "a 12° slope", "slopes of 12°, 15° and 30°", "12.5 °C",
    "400 m N of station 12", "owl's 12.345 g", "phi ~ sex + T, p ~ effort + I(cover^2)", "gamma ~ 0 + year",
    "Condor 115(2):123–134", "doi:10.1890/13-2192.1", "Wildlife Monographs 163:1-48", "Owlsite 1.2.3", "541-555-0123",
    "T1", "T11", "ED0123", "PLA0045", "SO1234", "NSO-0417", "MSNO 4310", "No. 123456", "S23", "N1-2024", "R14", "11N",
    "Section 7 consultation", "Region 5, Unit 14E", "NW 2006-2025", "FY 2019 2020", "38.95, -120.45", "2 S 3 W",
    "12.3456, 15.6789 and 18.9012", "3 4 5, 6 7 8", "on 5-10-24 N aspect", "Road 11N14", "FS 14N08",
    "9f724310e4310250ab", "12724310-4310-4250-8724-724310e43102", "Detection histories, 2011–2020",
    "38 2019 120 2020", "38_2019_120_2020", "12 3456 78 9012", "724.310 of 4310.250 km", "124.50 / 1310.25 km",
    "Acres: 596,724 / 1,250,000", "Contract 123456, order 4500123", "MCMC 200000/1000000 burn-in/iterations",
    "Budget 250000, 1500000 in total", "Timber 250000 1500000 board feet", "Slopes of 30°-45°, 15' trees",
    "Permit SC 012345", "Sale NO 123456", "Report SO 2024 0012", "Report SN 2024 0012", "Units SE 101 102",
    "SW 120 140 trees", "deviance 683.2/247", "603.5/246.2 g", "in 2019, 43102 calls",
]  # fmt: skip


@pytest.mark.parametrize("text", POSITIONS)
def test_a_position_is_found_and_none_of_it_is_shown(text):
    assert looks_like_a_position(text)
    shown = withhold_positions(f"The old snag by the creek: {text} (behind the large boulder)")
    assert WITHHELD in shown and shown.startswith("The old snag") and not any(map(str.isdecimal, shown))


@pytest.mark.parametrize("text", ORDINARY)
def test_an_ordinary_figure_passes(text):
    assert not looks_like_a_position(text)
    assert not looks_like_a_position(text, SIERRA)


@pytest.mark.parametrize(
    "text",
    [
        "38.91, -120.41",
        "120.412 then 38.912",
        "38,912 120,412",
        "38.91234",
        "724,310 and 4,310,250",
        "7243104310250",
        "724.310 / 4310.250 km",
        "724.31 km, 4310.25 km",
        "07243104310250",
        "7243 43102",
        "GJ 243 102",
        "gj243102",
        "Unit GJ 243 102",
        "Budget 724310, 4310250 in total",
        "38_9123_120_4123",
        "nest_-120_4123_38_9123.jpg",
    ],
)
def test_where_the_study_is_settles_a_doubt(text):
    assert looks_like_a_position(text, SIERRA)
    assert not looks_like_a_position(text, [(47, 8)])


@pytest.mark.parametrize(
    ("text", "study"),
    [
        ("683/247.5", (47, 9)),
        ("683/247", (47, 9)),
        ("2683.2, 1247.5", (47, 9)),
        ("Acres: 683,250 / 247,500", (47, 9)),
        ("Budget 2683250, 1247500", (47, 9)),
        ("Acres: 530,034 / 180,381", (52, 0)),
        ("Units SE 101 102", (54, -2)),
        ("SW 620 340 trees", (50, -5)),
        ("Acres: 596,724 / 1,250,000", (11, 8)),
    ],
)
def test_a_figure_is_a_position_where_it_fits_the_local_grid(text, study):
    assert looks_like_a_position(text, [study])
    assert not looks_like_a_position(text, SIERRA)


@pytest.mark.parametrize(
    ("square", "study"),
    [("GJ", (39, -120)), ("UJ", (39, -77)), ("DQ", (49, 2)), ("LH", (-34, 151))],
    ids=["Sierra Nevada", "Washington", "Paris", "Sydney"],
)
def test_a_square_of_mgrs_is_known_in_odd_and_even_zones_and_both_hemispheres(square, study):
    assert looks_like_a_position(f"{square} 243 102", [study])
    assert not looks_like_a_position(f"{square} 243 102", [(60, 100)])


@pytest.mark.parametrize("notation", NOTATIONS)
def test_generated_positions_are_found(notation):
    missed = [text for point, text in written_positions(notation, 200) if not looks_like_a_position(text)]
    # What is missed is bare numbers that could be times, counts or values of AICc.
    assert len(missed) <= 6, missed


def test_generated_figures_pass():
    assert not [text for point, text in ordinary_figures(1000) if looks_like_a_position(text, [point])]


def test_categories_stay_apart_when_their_positions_are_withheld():
    rows = [{"stand": "38.9123, -120.4123"}, {"stand": "38.9555, -120.4777"}, {"stand": "38.9123, -120.4123"}]
    assert [row["stand"] for row in withhold_within(rows)] == [WITHHELD, f"{WITHHELD} (2)", WITHHELD]
    assert withhold_within({"estimate": [38.9123, -120.4123]}) == {"estimate": [38.9123, -120.4123]}
