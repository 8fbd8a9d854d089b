import re
from datetime import datetime
from pathlib import Path
from zipfile import ZipFile

import pandas as pd
import pytest
from openpyxl import Workbook

from rmab import InputError, RmabWarning, TooLargeError, load_arms
from rmab.readers.logs.log_table import Wanted
from rmab.readers.logs.shapes import read_long

INPUTS = Path(__file__).parent / "inputs"
BOOKS = INPUTS / "workbooks"
FORMATS = ["xlsx", "xls", "ods"]
FLEET = pd.read_csv(INPUTS / "fleet.csv")
TABLE = [list(FLEET), *FLEET.to_numpy().tolist()]
SHEETS = {"P0": [[0.7, 0.3], [0, 1]], "P1": [[1, 0], [1, 0]], "R": [[1, 0.5], [0, -0.5]]}


@pytest.fixture
def load(tmp_path):
    def load(**sheets):
        book = Workbook()
        for name, rows in sheets.items():
            sheet = book.create_sheet(name)
            for row in rows:
                sheet.append(row)
        book.save(tmp_path / "book.xlsx")
        return load_arms(tmp_path / "book.xlsx")

    return load


def content(arms):
    return [(a.name, a.states, a.transitions.tolist(), a.rewards.tolist()) for a in arms]


def test_the_table_is_found_on_any_sheet_below_a_title(load):
    moved = [["Fleet"], [], *([None, *row] for row in TABLE)]
    assert content(load(notes=[["About"]], data=moved)) == content(load_arms(INPUTS / "fleet.csv"))


def test_matrices_with_titles_and_numbers_as_text(load):
    passive = [["Left alone"], [], [None, "70%", "3/10"], [None, 0, 1]]
    (arm,) = load(**SHEETS | {"P0": passive})
    assert arm.transitions.tolist() == [SHEETS["P0"], SHEETS["P1"]]
    assert arm.rewards.tolist() == SHEETS["R"]


def test_a_third_action_needs_a_usage(load):
    with pytest.raises(InputError, match="'P2', but more than two actions need a usage"):
        load(**SHEETS, P2=SHEETS["P1"])


@pytest.mark.parametrize(
    ("cell", "message"),
    [
        ("#DIV/0!", "'#DIV/0!' is not a number"),
        (datetime(2024, 1, 2), "'2024-01-02' is not a number"),  # what Excel makes of 1/2
    ],
)
def test_a_bad_cell_is_named_with_its_sheet(load, cell, message):
    with pytest.raises(InputError, match=f"sheet 'R', line 1, column 2: {message}"):
        load(**SHEETS | {"R": [[1, cell], [0, -0.5]]})


def test_a_table_with_the_merged_cells_of_a_pandas_index(tmp_path):
    FLEET.set_index(list(FLEET)[:4]).to_excel(tmp_path / "book.xlsx", merge_cells=True)
    assert content(load_arms(tmp_path / "book.xlsx")) == content(load_arms(INPUTS / "fleet.csv"))


def test_a_note_beside_the_table(load):
    noted = [TABLE[0], [*TABLE[1], None, "check this"], *TABLE[2:]]
    assert content(load(data=noted)) == content(load(data=TABLE))


def test_matrices_with_captions_and_descriptions(load):
    passive = [[None, None, "To"], [None, None, "b", "a"], ["From", "a", 0.3, 0.7], [None, "b", 1]]
    rewards = [["id", "what", "passive", "active"], ["b", "old", 0, -0.5], ["a", "new", 1, 0.5]]
    with pytest.raises(InputError, match=r"P1.* several orders"):
        load(P0=passive, P1=SHEETS["P1"], R=rewards)
    (arm,) = load(P0=passive, P1=passive, R=rewards, States=[["a"]], Labels=[["b"]])
    assert (arm.p_passive.tolist(), arm.rewards.tolist()) == (SHEETS["P0"], SHEETS["R"])


@pytest.mark.parametrize(
    "passive",
    [
        [["Discount", 0.9], [], *SHEETS["P0"]],
        [*SHEETS["P0"], [], ["n =", 120]],
        [[0.7, 0.3, None, "discount", 0.9], [0, 1]],
    ],
)
def test_numbers_apart_from_a_matrix_are_reported(load, passive):
    with pytest.warns(RmabWarning, match="'P0': numbers that stand apart"):
        assert load(**SHEETS | {"P0": passive})[0].p_passive.tolist() == SHEETS["P0"]


def with_saved_value(path, value):
    """Give the one formula of a workbook the value that another program might have saved."""
    with ZipFile(path) as old, ZipFile(path.with_stem("saved"), "w") as new:
        for name in old.namelist():
            data = re.sub(rb"</f>(<v ?/>|<v></v>)", b"</f><v>%s</v>" % value, old.read(name))
            new.writestr(name, data)
    return path.with_stem("saved")


def test_a_formula_counts_only_if_it_was_calculated(load, tmp_path):
    missing = "sheet 'R', line 1, column 2: 'a formula with no saved value"
    with pytest.raises(InputError, match=missing):
        load(**SHEETS | {"R": [[1, "=A1/2"], [0, -0.5]]})
    with pytest.raises(InputError, match=missing):
        load_arms(with_saved_value(tmp_path / "book.xlsx", b"0"))  # as XlsxWriter leaves it
    (arm,) = load_arms(with_saved_value(tmp_path / "book.xlsx", b"0.5"))
    assert arm.rewards.tolist() == SHEETS["R"]


def test_two_tables(load):
    with pytest.raises(InputError, match="sheet 'new' has a table too"):
        load(old=TABLE, new=TABLE)


@pytest.mark.parametrize(
    ("limit", "value", "unit"),
    [("MAX_VALUES", 50, "cells"), ("MAX_TEXT_BYTES", 10_000, "unpacked")],
)
def test_limits(load, monkeypatch, limit, value, unit):
    monkeypatch.setattr(f"rmab.readers.file_limits.{limit}", value)
    with pytest.raises(TooLargeError, match=unit):
        load(data=TABLE)


def actions(path):
    table = read_long(
        path, "", Wanted({name: [name] for name in ("arm", "state", "action")}, [], {})
    )
    return table.columns["action"].map(str, object).tolist()


def edited(path, folder, pattern, replacement):
    """A copy of a workbook, with `pattern` replaced in its XML."""
    with ZipFile(path) as old, ZipFile(folder / f"edited{path.suffix}", "w") as new:
        for name in old.namelist():
            new.writestr(name, re.sub(pattern, replacement, old.read(name)))
    return folder / f"edited{path.suffix}"


@pytest.mark.parametrize("suffix", FORMATS)
def test_each_format(suffix):
    (arm,) = load_arms(BOOKS / f"plain.{suffix}")
    assert (arm.states, arm.rewards.tolist()) == (("s",), [[0, 1]])


@pytest.mark.parametrize("suffix", FORMATS)
def test_an_error_is_no_empty_cell(suffix):
    assert set(actions(BOOKS / f"errors.{suffix}")) == {"", "call", "#DIV/0!"}
    assert actions(BOOKS / f"errors.{suffix}") == actions(BOOKS / "errors.xlsx")


@pytest.mark.parametrize("suffix", FORMATS)
def test_a_merged_cell_fills_its_rows(suffix):
    assert actions(BOOKS / f"merged.{suffix}") == (2 * [""] + 4 * ["call"] + 4 * [""]) * 20


def test_a_zero_under_manual_calculation_counts_only_beside_other_results(load, tmp_path):
    def manual(path):
        return edited(path, tmp_path, rb"<calcPr[^>]*>", b'<calcPr calcMode="manual"/>')

    with pytest.raises(InputError):
        load(**SHEETS | {"R": [[1, "=A1/2"], ["=A1-1", -0.5]]})
    zeros = with_saved_value(tmp_path / "book.xlsx", b"0")
    with pytest.raises(InputError, match="a formula with no saved value"):
        load_arms(manual(zeros))
    calculated = edited(zeros, tmp_path, rb"A1/2</f><v>0", b"A1/2</f><v>0.5").replace(zeros)
    assert load_arms(manual(calculated))[0].rewards.tolist() == SHEETS["R"]


def test_a_formula_without_a_value_in_ods(tmp_path):
    error = rb' office:value-type="string" office:string-value="" [^>]*><text:p>#DIV/0!</text:p>'
    assert "no saved value" in actions(edited(BOOKS / "errors.ods", tmp_path, error, b">"))[1]


@pytest.mark.parametrize(
    ("suffix", "pattern", "far"),
    [
        ("xlsx", rb'r="E3"', b'r="XFD1048576"'),
        ("ods", rb"<table:table-row\b", b'<table:table-row table:number-rows-repeated="9000000"'),
    ],
)
def test_cells_far_apart(tmp_path, suffix, pattern, far):
    with pytest.raises(TooLargeError, match="cells is past the limit"):
        load_arms(edited(BOOKS / f"plain.{suffix}", tmp_path, pattern, far))


@pytest.mark.parametrize("suffix", FORMATS)
@pytest.mark.parametrize("length", [100, 600, 2000, 3000])
def test_a_workbook_that_is_cut_short(tmp_path, suffix, length):
    (tmp_path / f"cut.{suffix}").write_bytes((BOOKS / f"plain.{suffix}").read_bytes()[:length])
    with pytest.raises(InputError, match="not a readable workbook"):
        load_arms(tmp_path / f"cut.{suffix}")


def test_a_panic_in_calamine_is_a_refusal(tmp_path):
    damaged = bytearray((BOOKS / "plain.xls").read_bytes())
    damaged[3188] = 27
    (tmp_path / "bad.xls").write_bytes(damaged)
    with pytest.raises(InputError, match=r"not a readable workbook .*(range|bounds)"):
        load_arms(tmp_path / "bad.xls")


def test_the_lines_of_a_csv_file_in_one_column(load):
    lines = [[line] for line in (INPUTS / "fleet.csv").read_text().splitlines()]
    assert content(load(data=lines)) == content(load(data=TABLE))
