from datetime import datetime
from pathlib import Path

import pandas as pd
import pytest
from openpyxl import Workbook

from rmab import InputError, RmabWarning, TooLargeError, load_arms

INPUTS = Path(__file__).parent / "inputs"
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


def test_a_third_action_is_reported(load):
    with pytest.warns(RmabWarning, match="'P2' was left out"):
        load(**SHEETS, P2=SHEETS["P1"])


@pytest.mark.parametrize(
    ("cell", "message"),
    [
        ("#DIV/0!", "'#DIV/0!' is not a number"),
        (datetime(2024, 1, 2), "'2024-01-02' is not a number"),  # what Excel makes of 1/2
        ("=A1/2", "the value is missing"),  # a formula that was never calculated
    ],
)
def test_a_bad_cell_is_named_with_its_sheet(load, cell, message):
    with pytest.raises(InputError, match=f"sheet 'R', line 1, column 2: {message}"):
        load(**SHEETS | {"R": [[1, cell], [0, -0.5]]})


def test_two_tables(load):
    with pytest.raises(InputError, match="sheet 'new' has a table too"):
        load(old=TABLE, new=TABLE)


@pytest.mark.parametrize(
    ("limit", "value", "unit"),
    [("MAX_VALUES", 50, "cells"), ("MAX_TEXT_BYTES", 10_000, "unpacked")],
)
def test_limits(load, monkeypatch, limit, value, unit):
    monkeypatch.setattr(f"rmab.files.limits.{limit}", value)
    with pytest.raises(TooLargeError, match=unit):
        load(data=TABLE)
