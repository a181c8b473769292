"""Tables as people save them give the clean file's counts, or a message with the row."""

import codecs
import io

import numpy as np
import pytest
from count_tables import save
from hypothesis import given
from hypothesis import strategies as st

from qiskit_rb_pauli.tables import count_table, delimited_text
from qiskit_rb_pauli.tables.count_table import read_count_table
from qiskit_rb_pauli.tables.numbers import parse_whole_number

HEADER = "length,sequence,sign,shots,successes\n"
CLEAN = HEADER + "1,0,1,1024,1000\n1,0,-1,1024,20\n2000,1,1,1024,800\n2000,1,-1,1024,0\n"
COUNTS = [
    [1, 0, 1, 1024, 1000],
    [1, 0, -1, 1024, 20],
    [2000, 1, 1, 1024, 800],
    [2000, 1, -1, 1024, 0],
]


def counts_in(path):
    table = read_count_table(path)
    columns = table.lengths, table.sequences, table.signs, table.shots, table.successes
    return np.transpose(columns).tolist()


def spelled(spell, delimiter):
    rows = (delimiter.join(map(spell, row)) + "\n" for row in COUNTS)
    return HEADER.replace(",", delimiter) + "".join(rows)


def named(first, second):
    return CLEAN.replace("\n1,0,", f"\n1,{first},").replace("\n2000,1,", f"\n2000,{second},")


def with_column(name, cell):
    return CLEAN.replace("\n", f",{cell}\n").replace(f"successes,{cell}", f"successes,{name}")


def saved_by_numpy():
    text = io.StringIO()
    np.savetxt(text, COUNTS, header=HEADER.strip().replace(",", " "))
    return text.getvalue()


SAME = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 big-endian": codecs.BOM_UTF16_BE + CLEAN.encode("utf-16-be"),
    "utf-16 unmarked": CLEAN.encode("utf-16-le"),
    "utf-32": CLEAN.encode("utf-32"),
    "western code page": ("Größe, 20 µs\n" + named("é", "ü")).encode("cp1252"),
    "cyrillic code page": named("Ѓ", "Ќ").encode("cp1251"),
    "japanese code page": named("あ", "表").encode("shift_jis"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "spaces after commas": CLEAN.replace(",", " , "),
    "numpy.savetxt": saved_by_numpy(),
    "decimal commas": spelled(lambda n: f"{n},0", ";"),
    "three decimal commas": spelled(lambda n: f"{n},000", ";"),
    "three decimal points": spelled(lambda n: f"{n}.000", ";"),
    "decimal points": spelled(lambda n: f"{n}.0", ","),
    "quoted decimal commas": spelled(lambda n: f'"{n},0"', ","),
    "thousands commas": spelled(lambda n: f'"{n:,}"', ","),
    "thousands commas and tabs": spelled(lambda n: f"{n:,}", "\t"),
    "thousands points": spelled(lambda n: f"{n:,}".replace(",", "."), ";"),
    "thousands spaces": spelled(lambda n: f"{n:,}".replace(",", "\u202f"), ";"),
    "exponents": spelled(lambda n: f"{n:E}", ","),
    "signs alone": CLEAN.replace(",1,1024", ",+,1024").replace(",-1,", ",−,"),
    "headings": CLEAN.replace(HEADER, " Length (Cliffords),SEQUENCE ,Sign,shots, Successes\n"),
    "column order": "".join(",".join(line.split(",")[::-1]) + "\n" for line in CLEAN.split()),
    "extra column": with_column("note", '"a, b\nand c"'),
    "trailing separators": CLEAN.replace("\n", ",\n").replace("successes,", "successes"),
    "title": 'A 5" wafer; cooldown 3\n\nsep=,\n' + CLEAN,
    "comment that lists the columns": "# length, sequence, sign, shots, successes\n" + CLEAN,
    "sentence that lists the columns": "With length, sequence, shots and successes\n" + CLEAN,
    "comments and empty rows": CLEAN.replace("\n2000", "\n\n,,,,\n  \n# again, later\n2000"),
    "a null in a note": with_column("note", "a\0b"),
    "text names": named("run 2", "run 10"),
    "one name spelled two ways": CLEAN.replace("2000,1,-1", "2000,1.0,-1"),
}


@pytest.mark.parametrize("variant", SAME)
def test_a_file_as_people_save_it_gives_the_same_counts(tmp_path, variant):
    assert counts_in(save(tmp_path, SAME[variant])) == COUNTS


def test_a_name_that_starts_like_a_comment_is_data(tmp_path):
    table = read_count_table(save(tmp_path, "sequence,length,shots,successes\n#1,5,10,9\n"))
    assert (table.names, table.successes.tolist()) == (["#1"], [9])


WRONG = {
    "row 3: successes \\(2000\\) is above shots": CLEAN.replace(",20\n", ",2000\n"),
    "row 3: successes is empty": CLEAN.replace(",20\n", ",\n"),
    "row 5: successes is empty": "Title\n\n" + CLEAN.replace(",20\n", "\n"),
    "row 3: sequence is empty": CLEAN.replace("1,0,-1", "1,,-1"),
    "row 3: successes is '0.5'; write a whole": CLEAN.replace(",20\n", ",0.5\n"),
    "row 3: successes is '1.024'; write a whole": CLEAN.replace(",20\n", ",1.024\n"),
    "row 3: successes is '-20'": CLEAN.replace(",20\n", ",-20\n"),
    "row 3: successes is 'nan'": CLEAN.replace(",20\n", ",nan\n"),
    "row 3: successes is '10²'": CLEAN.replace(",20\n", ",10²\n"),
    "row 3: shots is '1e999'": CLEAN.replace("1024,20", "1e999,20"),
    "row 5: shots is '0'": CLEAN.replace("1024,0", "0,0"),
    "row 3: sign is '0'; write \\+1 or -1": CLEAN.replace("1,0,-1", "1,0,0"),
    "row 2: length is '#N/A' \\(one of 2 such rows\\)": CLEAN.replace("\n1,0", "\n#N/A,0"),
    "row 3: length is '#REF!'; mend": CLEAN.replace("1,0,-1,1024,20", ",".join(["#REF!"] * 5)),
    "row 4: length is '#2000'": CLEAN.replace("2000,1,1", "#2000,1,1"),
    "row 2 has 6 cells but the header has 5": CLEAN.replace(",1024,", ",1,024,"),
    "row 2 has 7 cells but the header has 6": with_column("note", "").replace("1000,", "1,000,"),
    "row 2 has fewer cells": "length sequence shots successes time\n1 0 100 12\n",
    "row 2 opens a quotation mark": with_column("note", '"x'),
    "row 2 holds no counts": CLEAN.replace(HEADER, HEADER + "Cliffords,,,shots,shots\n"),
    "row 6 is a second header": CLEAN + CLEAN,
    "row 1 holds counts above the header": "5,7,1,1024,900\n" + CLEAN,
    "no column 'shots'.*trials": "Title\n" + CLEAN.replace("shots", "trials"),
    "no header": CLEAN.replace(HEADER, ""),
    "columns 4 and 6 are both named 'shots'": with_column("Shots", "5"),
    "no rows of counts": HEADER,
    "is empty": "\n",
    "neither text nor a workbook": b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(1, 250)),
    "cut short": CLEAN.encode("utf-16")[:-1],
    "row 2: length is '1.000'.*decimal one or separate thousands": (
        "length;sequence;shots;successes\n1.000;a;10;9\n2.000;a;10;8\n"
    ),
}


@pytest.mark.parametrize("message", WRONG)
def test_a_wrong_file_is_refused_with_its_row_and_cause(tmp_path, message):
    with pytest.raises(ValueError, match=message):
        read_count_table(save(tmp_path, WRONG[message]))


@pytest.mark.parametrize("mark", ".,")
def test_round_thousands_are_told_from_decimals_by_the_other_cells(tmp_path, mark):
    header = "length;sequence;shots;successes\n"
    by_column = save(tmp_path, f"{header}10;a;10;9\n2{mark}000;a;10;8\n")
    assert read_count_table(by_column).lengths.tolist() == [10, 2000]
    by_successes = save(tmp_path, f"{header}10;a;1{mark}000;900\n")
    assert read_count_table(by_successes).shots.tolist() == [1000]


@given(st.integers(0, 10**15), st.sampled_from(["d", ",d", ".1f", ",.2f", ".17e"]))
def test_any_formatted_count_is_read_back(count, style):
    text = format(count, style)
    assert parse_whole_number(text, ".") == count
    assert parse_whole_number(text.translate(str.maketrans(".,", ",.")), ",") == count


def test_a_file_past_the_size_limit_is_refused_unread(tmp_path):
    path = tmp_path / "huge.csv"
    with path.open("wb") as file:
        file.truncate(count_table.MAX_FILE_BYTES + 1)
    with pytest.raises(ValueError, match="larger than 200 MB"):
        read_count_table(path)


def test_a_file_past_the_row_limit_is_refused(tmp_path):
    with pytest.raises(ValueError, match="more than 5,000,000 rows"):
        read_count_table(save(tmp_path, CLEAN + "\n" * delimited_text.MAX_ROWS))
