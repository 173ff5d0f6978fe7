import zipfile
from datetime import date
from io import BytesIO

import openpyxl
import pytest

from copulab.io.tables import workbook
from tests.working_folder import CHECKOUT

ROWS = [["x", "y"], [1.234, 5], [2.345, 3], [1.111, 4]]
SHEET = "xl/worksheets/sheet1.xml"


def book(**sheets):
    made, saved = openpyxl.Workbook(), BytesIO()
    made.remove(made.active)
    for title, rows in sheets.items():
        sheet = made.create_sheet(title)
        for row in rows:
            sheet.append(row)
    made.save(saved)
    return saved.getvalue()


def edited(data, old, new):
    saved = BytesIO()
    with zipfile.ZipFile(BytesIO(data)) as source, zipfile.ZipFile(saved, "w") as target:
        assert old in source.read(SHEET)
        for name in source.namelist():
            target.writestr(name, source.read(name).replace(old, new))
    return saved.getvalue()


def test_stored_numbers_are_never_ambiguous_and_text_beside_them_is_read(read):
    assert read(book(a=[*ROWS, ["7,5", " 2 "]])).values.tolist() == [*ROWS[1:], [7.5, 2]]


def test_a_table_is_found_below_a_title_and_beside_notes(read):
    rows = [[None, date(2024, 1, day), *row] for day, row in enumerate(ROWS, 1)]
    rows[0][1] = "Date"
    rows[2] += [None, 0.99]
    table = read(book(a=[["Claims"], [], *rows]), dates=True)
    assert (table.names, table.values.tolist()) == (("x", "y"), ROWS[1:])
    assert (table.rows[0], table.dates[0].item()) == (4, date(2024, 1, 2))


def test_the_first_sheet_of_numbers_is_read_unless_another_is_named(read, refusal, notices):
    data = book(Notes=[["Version", 2]], First=ROWS, Second=[*ROWS, [9, 9]])
    assert read(data).n == 3
    assert "sheet 'First': --sheet chooses another sheet: 'Notes', 'Second'" in notices[0]
    assert read(data, sheet="second").n == read(data, sheet="3").n == 4
    assert "It has 'Notes', 'First', 'Second'" in refusal(data, sheet="third")


@pytest.mark.parametrize("suffix", ["xls", "ods"])
def test_xls_and_ods_are_read_as_xlsx_is(read, refusal, suffix):
    data = (CHECKOUT / "tests" / "fixtures" / "untidy" / f"claims.{suffix}").read_bytes()
    table = read(data, dates=True)
    assert (table.names, table.values.tolist()) == (("x", "y"), ROWS[1:])
    assert (table.rows.tolist(), table.dates[0].item()) == ([4, 6, 7], date(2024, 1, 2))
    assert read(data, sheet="years", header=True).names == ("2023", "2024")
    assert "damaged" in refusal(data[:900])


def test_a_formula_gives_its_stored_result_and_is_refused_without_one(read, refusal):
    data = book(a=[*ROWS, [8, "=A5*2"], [7, 1]])
    empty = b"<v />" if b"<v />" in zipfile.ZipFile(BytesIO(data)).read(SHEET) else b"<v></v>"
    assert read(edited(data, empty, b"<v>16</v>")).values[3:].tolist() == [[8, 16], [7, 1]]
    for uncomputed in (data, edited(data, empty, b"<v>0</v>")):
        assert "row 5, column 'y': '=...' is a formula with no stored" in refusal(uncomputed)


def test_a_whole_column_of_uncomputed_formulas_is_not_left_out_as_text(refusal):
    assert "formula" in refusal(book(a=[["x", "y", "z"], *([*r, "=1+1"] for r in ROWS[1:])]))


def test_wrong_stated_dimensions_lose_no_row(read):
    assert read(edited(book(a=ROWS), b'ref="A1:B4"', b'ref="A1:A2"')).n == 3


def test_an_archive_that_unpacks_past_the_limit_is_refused_unopened(refusal, monkeypatch):
    monkeypatch.setattr(workbook, "MAX_UNPACKED_BYTES", 1_000_000)
    saved = BytesIO(book(a=ROWS))
    with zipfile.ZipFile(saved, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/padding.xml", b" " * 1_000_000)
    assert "limit of 1 MB unpacked" in refusal(saved.getvalue())


def test_a_far_away_cell_meets_the_limit_on_cells(refusal, monkeypatch):
    monkeypatch.setattr(workbook, "MAX_SHEET_CELLS", 1000)
    assert "limit of 1,000 cells" in refusal(edited(book(a=ROWS), b'r="4"', b'r="2000000000"'))


@pytest.mark.parametrize("damage", [lambda d: d[:900], lambda d: edited(d, b"</row>", b"<")])
def test_a_damaged_workbook_is_refused(refusal, damage):
    assert "damaged" in refusal(damage(book(a=ROWS)))
