"""A study's old spreadsheets."""

HEADER = ["Site", "Date", "Start", "End", "Response", "Temperature (°C)", "Comments"]


CLEAN = [
    ["T1", "2024-04-14", "23:30", "00:40", "male", "-2.5", "Peña, gate; open"],
    ["T1", "2024-04-20", "21:00", "21:10", "cancelled", "", ""],
    ["T1", "2024-05-02", "21:00", "22:00", "none", "4", ""],
]


STUDY = {
    "Sites": [
        ["Site", "Site name", "Easting", "Northing", "Zone", "Datum"],
        ["A", "-Alder", 556000, 4894000, 10, "NAD27"],
    ],
    "Stations": [["Station", "Site", "Lat", "Lon"], ["A-1", "A, T1", 44.2, -122.3]],
    "Birds": [["Code", "Sex", "Fate", "Fate date"], ["138704215", "F", "dead", "2023-01-05"]],
    "Visits": [
        ["Site", "Date", "Start", "End", "Type", "Species", "Sex"],
        ["A", "2021-05-14", "2330", "0100", "N", "STOC", "M"],
        ["A", "2021-05-14", "2330", "0100", "N", "STVA", ""],
        ["A", "2021-06-20", "0600", "0800", "W", "", ""],
    ],
    "Detections": [
        ["Site", "Date", "Time", "Sex", "Age", "Number"],
        ["A", "2021-05-15", "0020", "F", "A", 1],
        ["A", "2021-06-20", "", "U", "J", 4],
    ],
    "Mice": [
        ["Site", "Date", "Owl", "Fate"],
        ["A", "2021-06-20", "M", "eaten"],
        ["A", "2021-06-20", "M", "Given to young"],
    ],
    "Captures": [
        ["Band", "Site", "Date", "Sex", "Age", "Color", "Leg"],
        ["1387-04215", "A", "2022-05-01", "F", "A", "red", "L"],
        [138704215, "A", "2021-06-20", "F", "A", "red", "L"],
        [87704215, "A", "2021-06-20", "U", "J", "", ""],
    ],
    "Resights": [["Site", "Date", "Color", "Leg"], ["A", "2022-06-01", "red", "left"]],
    "Nest checks": [["Nest", "Site", "Date", "Stage"], ["A-N1", "A", "2021-05-01", "incubating"]],
    "Summaries": [["Site", "Year", "Status", "Fledged"], ["A", 1990, "pair", 2], ["A", 1991, "vacant", ""]],
    "Covariates": [["Site", "Old forest", "Owner"], ["A", -0.25, "state"], ["T1", 0.5, "NA"]],
}


def visit_rows(titles, *rows):
    """Write a CSV file of one visit, with further columns and a row for each of `rows`."""
    return f"Site,Date,Start,End,{titles}\n" + "".join(f"T1,2024-06-14,2100,2200,{row}\n" for row in rows)
