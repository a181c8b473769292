import datetime
import zipfile
from pathlib import Path

import openpyxl
import pytest
from count_tables import save

from qiskit_rb_pauli.tables import workbook
from qiskit_rb_pauli.tables.count_table import read_count_table

TABLE = [["Length", "Sequence", "Shots", "Successes"], [1, 0, 1024, 1000], [50.0, 1, "1,024", 700]]


def save_book(folder, top=1, left=1, **sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row, cells in enumerate(rows, top):
            for column, cell in enumerate(cells, left):
                sheet.cell(row, column, cell)
    book.save(folder / "table.xlsx")
    return folder / "table.xlsx"


def test_the_table_is_found_among_other_sheets_and_below_a_title(tmp_path):
    path = save_book(tmp_path, 3, 2, notes=[["Cooldown"]], data=[["RB"], [], *TABLE])
    table = read_count_table(path.rename(tmp_path / "misnamed.csv"))
    assert table.lengths.tolist() == [1, 50]
    assert table.shots.tolist() == [1024, 1024]
    assert table.names == [0, 1]
    assert table.row_numbers.tolist() == [6, 7]


@pytest.mark.parametrize(
    ("cell", "message"),
    [
        (None, "is empty"),
        ("=1+1", "is a formula with no saved value"),
        ("#REF!", "is '#REF!'; mend the formula"),
        (1.024, "is '1.024'"),
        (datetime.date(2024, 1, 2), "is '2024-01-02"),
        (True, "is 'True'"),
    ],
)
def test_a_wrong_cell_is_named_by_its_row_in_the_sheet(tmp_path, cell, message):
    path = save_book(tmp_path, 4, data=[*TABLE[:2], [5, 1, 1024, cell]])
    with pytest.raises(ValueError, match=f"row 6: successes {message}"):
        read_count_table(path)


def test_one_of_several_tables_must_be_chosen(tmp_path):
    path = save_book(tmp_path, q0=TABLE, q1=TABLE[:2])
    with pytest.raises(ValueError, match=r"'q0', 'q1' each hold a table.*`sheet`"):
        read_count_table(path)
    assert read_count_table(path, "q1").lengths.tolist() == [1]
    with pytest.raises(ValueError, match="no sheet 'q2'"):
        read_count_table(path, "q2")


def test_a_workbook_that_is_small_only_when_zipped_is_refused(tmp_path):
    path = save_book(tmp_path, data=TABLE)
    with (
        zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
        archive.open("xl/worksheets/sheet9.xml", "w") as member,
    ):
        for _ in range(101):
            member.write(b" " * (workbook.MAX_UNZIPPED_BYTES // 100))
    assert path.stat().st_size < 5e6
    with pytest.raises(ValueError, match="unzips to 505 MB, above the limit of 500 MB"):
        read_count_table(path)


def test_a_stray_cell_far_from_the_table_is_refused_before_it_fills_the_memory(tmp_path):
    book = openpyxl.load_workbook(path := save_book(tmp_path, data=TABLE))
    book["data"]["XFD2000"] = "x"
    book.save(path)
    with pytest.raises(ValueError, match="reaches row 2,000 and column 16,384"):
        read_count_table(path)


def test_a_damaged_workbook_and_another_zip_file_are_refused(tmp_path):
    content = save_book(tmp_path, data=TABLE).read_bytes()
    with pytest.raises(ValueError, match="not a readable workbook"):
        read_count_table(save(tmp_path, content[:-100]))
    with zipfile.ZipFile(tmp_path / "data.zip", "w") as archive:
        archive.writestr("table.csv", "length")
    with pytest.raises(ValueError, match="a zip file but not"):
        read_count_table(tmp_path / "data.zip")


@pytest.mark.parametrize("place", [2, 3])
@pytest.mark.parametrize(
    ("cell", "state"),
    [("#REF!", "'#REF!'"), ("#N/A", "'#N/A'"), ("=A1", "a formula with no saved")],
)
def test_a_whole_row_of_errors_or_unsaved_formulas_does_not_vanish(tmp_path, place, cell, state):
    rows = [*TABLE[:place], [cell] * 4, *TABLE[place:]]
    path = save_book(tmp_path, 2, 3, notes=[["#REF!"]], data=rows)
    with pytest.raises(ValueError, match=f"row {place + 2}: length is {state}"):
        read_count_table(path)


def test_a_row_of_errors_in_the_old_format_is_refused_too():
    with pytest.raises(ValueError, match="row 3: length is '#REF!'"):
        read_count_table(Path(__file__).with_name("row_of_errors.xls"))


def test_errors_outside_the_table_and_formulas_that_give_nothing_are_harmless(tmp_path):
    rows = [[*TABLE[0], "ratio"], [*TABLE[1], "#DIV/0!"], ['=""'] * 4, [*TABLE[2], "=1/0"]]
    source = save_book(tmp_path, data=rows, other=[["#REF!"] * 4] * 5)
    with zipfile.ZipFile(source) as old, zipfile.ZipFile(tmp_path / "saved.xlsx", "w") as new:
        for name in old.namelist():
            new.writestr(name, old.read(name).replace(b'><f>""</f>', b' t="str"><f>""</f>'))
    assert read_count_table(tmp_path / "saved.xlsx").row_numbers.tolist() == [2, 4]
