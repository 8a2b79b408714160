import io
import zipfile
from datetime import date, time

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from surveys.formats import table_writers
from surveys.formats.dates import AmbiguousDates, read_dates
from surveys.formats.errors import FileError
from surveys.formats.tables import FileLimits, read_tables
from surveys.formats.times import NextDay, read_clocks
from tests.support.tables import as_csv, as_xlsx

LIMITS = FileLimits(1_000_000, 100_000)
BOOK = as_xlsx({"visits": [["site", "date"], ["A", "2024-05-14"]]})


@pytest.mark.parametrize(
    "cell",
    [
        "2024-05-14", "2024/5/14", "20240514", "5/14/2024", "14/05/24", "14.5.2024", "14-May-24", "14 May 2024",
        "May 14, 2024", "Tuesday, May 14th 2024", "14MAY2024", "45426", "45426.8958", "2024-05-14 21:30:00",
        "5/14/2024 9:30 PM", "2024-05-14T23:30:00-07:00",
    ],
)  # fmt: skip
def test_spellings_of_a_date(cell):
    assert read_dates([cell]) == {cell: date(2024, 5, 14)}


def test_a_column_settles_day_and_month_or_is_asked():
    assert read_dates(["1/2/2024", "13/2/2024"])["1/2/2024"] == date(2024, 2, 1)
    assert read_dates(["1/2/2024", "2/13/2024"])["1/2/2024"] == date(2024, 1, 2)
    assert read_dates(["5/5/91", "2024-02-30", "soon"]) == {
        "5/5/91": date(1991, 5, 5),
        "2024-02-30": None,
        "soon": None,
    }
    for cells in (["1/2/2024"], ["13/2/2024", "2/13/2024"]):
        with pytest.raises(AmbiguousDates):
            read_dates(cells)
    assert read_dates(["1/2/2024"], "dmy")["1/2/2024"] == date(2024, 2, 1)


@pytest.mark.parametrize(
    "cell", ["21:30", "2130", "21.30", "21h30", "9:30 PM", "9:30pm", "21:30:00", "0.895833", "45426.895833"]
)
def test_spellings_of_a_time(cell):
    assert read_clocks([cell]) == {cell: time(21, 30)}


def test_a_column_settles_short_times():
    assert read_clocks(["2130", "30", "2400"]) == {"2130": time(21, 30), "30": time(0, 30), "2400": NextDay(time())}
    assert read_clocks(["0.25", "0.895833"])["0.25"] == time(6)
    assert read_clocks(["5", "2560"])["2560"] is read_clocks(["5"])["5"] is None


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        ("21.3 21.45 22 0.3 0.05", "21:30 21:45 22:00 00:30 00:05"),
        ("21,3 21,15", "21:30 21:15"),
        ("21.30 22.1", "21:30 22:10"),
        ("21.5 21.75 21.33 22 0.25", "21:30 21:45 21:20 22:00 00:15"),
        ("21.50 21.75", "21:30 21:45"),
        ("21.3 22.1 22", "? ? ?"),
        ("21.5 21.25", "? 21:25"),
        ("21.3 21.45 21.75", "21:30 21:45 ?"),
        ("21.5 21.7", "? ?"),
        ("21.45 2130 21 30", "21:45 21:30 ? 00:30"),
        ("24:60 25:30", "? ?"),
    ],
)
def test_a_column_settles_what_follows_the_point_of_a_time_or_it_is_not_read(cells, expected):
    found = read_clocks(cells.split())
    assert [f"{found[cell]:%H:%M}" if found[cell] else "?" for cell in cells.split()] == expected.split()


@pytest.mark.parametrize("remark", ["Gate locked\nwalk in, then left", "Up\n1,200 m", 'A "b"\n"c", d, e\n\nf'])
def test_a_quoted_remark_may_span_lines_and_hold_commas(remark):
    (table,) = read_tables("f", as_csv([["code", "notes"], ["A", remark], ["B", ""]]), LIMITS)
    assert (table.rows, table.lines) == ([["A", remark], ["B", ""]], [2, 3 + remark.count("\n")])


@pytest.mark.parametrize(
    "rows", ['A,"open\nB,x\n', 'A,"open\nB\n', 'A,"open\nB,"x"\n', 'A,"\nB,"\n', 'A,"open,x\nB,y,12"\n']
)
def test_a_stray_quotation_mark_swallows_no_row(rows):
    with pytest.raises(FileError, match="row 2: a quotation mark"):
        read_tables("f", f"code,notes,height\n{rows}".encode(), LIMITS)


def test_rows_may_leave_out_or_add_empty_cells_at_their_end():
    (table,) = read_tables("f", b"code,name,notes\nA\nB,Fir,,,\nC,Oak", LIMITS)
    assert (table.rows, table.short_rows) == ([["A", "", ""], ["B", "Fir", ""], ["C", "Oak", ""]], (0, 2))


@pytest.mark.parametrize("text", ["«\xa0Été…\xa0»", "Þórður “ää” ————", "±2°–½"])
def test_western_text_is_not_taken_for_another_script(text):
    assert read_tables("f", f"site,by\nA,{text}".encode("cp1252"), LIMITS)[0].rows == [["A", text]]


def changed(member, change):
    file = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(BOOK)) as old, zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as new:
        for name in old.namelist():
            new.writestr(name, change(old.read(name)) if member in name else old.read(name))
    return file.getvalue()


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: BOOK[:-200], "cut short"),
        (lambda: b"\xd0\xcf\x11\xe0" + bytes(600), "cannot be read"),
        (lambda: b"code,name,notes\nA,Fir,x\nB,O", "row 3.*cut short"),
        (lambda: b"code,name\nA,Fir\nB,Oak,old\n", "row 3: the row has 3 cells"),
        (lambda: ",".join(f"c{n}" for n in range(200)).encode() + b"\nA" * 501, "limit of 100,000 cells"),
        (lambda: "site,by\nA,Петрова".encode("cp1251"), "row 2.*Save it as UTF-8"),
        (lambda: b"%PDF-1.7", "PDF"),
        (lambda: "site,by\nA,Peña\nB,Zoë ".encode() + b"\xff", "character here is damaged"),
        (lambda: b'<?xml version="1.0"?><a/>', "XML"),
        (lambda: changed("sheet1", lambda xml: xml + bytes(50_000_000)), "unpacks to 50 MB"),
        (lambda: changed("sheet1", lambda xml: b'<!DOCTYPE a [<!ENTITY b "c">]>' + xml), "entities"),
        (lambda: changed("sheet1", lambda xml: xml.replace(b'"B2"', b'"XFD1048576"')), "limit of 100,000 cells"),
        (lambda: changed("sheet1", lambda xml: xml[: xml.index(b"</row>")]), "cannot be read|no sheet"),
        (lambda: bytes(1_000_001), "limit of 1 MB"),
    ],
)
def test_a_bad_file_is_refused_with_its_cause(make, cause):
    with pytest.raises(FileError, match=f"old.*({cause})"):
        read_tables("old", make(), LIMITS)


def test_a_spreadsheet_takes_formulas_for_text_and_negative_numbers_for_numbers():
    row = ["=1+1", "+x", "-x", "@x", -122.3, "0110"]
    (_, cells) = openpyxl.load_workbook(
        io.BytesIO(table_writers.write_xlsx({"a": (list("abcdef"), [row])}))
    ).active.rows
    assert [(cell.value, cell.data_type) for cell in cells] == list(zip(row, "ssssns", strict=True))
    assert table_writers.write_csv(list("abcdef"), [row]).endswith(b"'=1+1,'+x,'-x,'@x,-122.3,0110\r\n")


TEXT = st.text("=+-@'\" ,;a0é🦉_x", min_size=1, max_size=8).map(str.strip).filter(bool)


@given(
    st.lists(
        st.tuples(TEXT, st.integers(-999, 999), st.dates(date(1950, 1, 1), date(2030, 1, 1))), min_size=1, max_size=5
    )
)
def test_what_is_written_is_read(rows):
    header, expected = ["notes", "number", "date"], [[str(cell) for cell in row] for row in rows]
    (text,), (book,) = (
        read_tables("f", file, LIMITS)
        for file in (table_writers.write_csv(header, rows), table_writers.write_xlsx({"s": (header, rows)}))
    )
    assert [[table_writers.unguard(row[0]), *row[1:]] for row in text.rows] == book.rows == expected
