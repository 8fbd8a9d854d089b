"""An output keeps what is the user's."""

import csv
import shutil
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

import rmab
from rmab._support.result_tables import read_rows, write_table

pytestmark = pytest.mark.filterwarnings("ignore::rmab._support.errors.RmabWarning")

INPUTS = Path(__file__).parents[1] / "readers" / "inputs"
LOG = "log.csv --reward 0=0 1=1"
INDEX = "index circular --discount 0.9"
COMPARE = "compare circular --copies 2 --discount 0.9 --runs 4 --steps 5 --policies myopic"
WRITERS = [
    f"{INDEX} --csv",
    f"{INDEX} --periods 2 --csv",
    "index age --first 2 --discount 0.5 --csv",
    f"{COMPARE} --csv",
    "regret circular --copies 2 --discount 0.9 --runs 2 --steps 3 --policies random --csv",
    f"estimate {LOG} --out",
    f"evaluate {LOG} --plays 1 --discount 0.9 --csv",
    "plan arms.csv --states log.csv --plays 1 --discount 0.9 --draws 2 --csv",
]
MODEL = """
import rmab, helper
from pathlib import Path

def tank():
    Path("rates.txt").read_text()
    return rmab.example("circular")

def first(states):
    return [0]
"""


def write_log(names=("007", "=1+1", "c", "d")):
    log = pd.DataFrame({"arm": np.repeat(names, 20), "time": np.tile(range(20), len(names))})
    log["state"], log["action"] = np.random.default_rng(0).integers(2, size=(2, len(log)))
    log.to_csv("log.csv", index=False, quoting=csv.QUOTE_NONNUMERIC)
    rmab.estimate(log, {0: 0, 1: 1}).save("arms.csv")


def assert_refused(cli, command, file, cause):
    before = Path(file).read_bytes()
    status, out, err = cli(*command.split(), file)
    assert (status, out, Path(file).read_bytes()) == (2, "", before)
    assert cause in err


@pytest.mark.parametrize("command", WRITERS)
def test_a_command_renews_its_own_table_and_no_other(cli, command):
    write_log()
    for name in ("out.csv", "out.XLSX"):
        assert cli(*command.split(), name)[0] == 0
        Path(name).chmod(0o640)
        assert cli(*command.split(), name)[0] == 0
        assert Path(name).stat().st_mode & 0o777 == 0o640
    table = pd.read_csv("out.csv").drop(columns="arm", errors="ignore")
    sheet = pd.read_excel("out.XLSX", engine="openpyxl").drop(columns="arm", errors="ignore")
    pd.testing.assert_frame_equal(sheet, table, check_dtype=False)

    shutil.copy("log.csv", "last_year.csv")
    pd.read_csv("out.csv").assign(phoned="yes").to_csv("noted.csv", index=False)
    book = openpyxl.load_workbook("out.XLSX")
    book.create_sheet("budget")
    book.save("programme.xlsx")
    Path("damaged.xlsx").write_bytes(b"PK\3\4")
    for name in ("last_year.csv", "noted.csv", "programme.xlsx", "damaged.xlsx"):
        assert_refused(cli, command, name, "--force")
    assert cli(*command.split(), "noted.csv", "--force")[0] == 0
    assert Path("noted.csv").read_bytes() == Path("out.csv").read_bytes()


@pytest.mark.parametrize(
    ("option", "name"),
    [("--plot", "a.png"), ("--plot", "a.pdf"), ("--plot", "a.svg"), ("--latex", "a.tex")],
)
def test_a_figure_or_latex_table_replaces_only_its_like(cli, option, name):
    assert [cli(*COMPARE.split(), option, name)[0] for _ in range(2)] == [0, 0]
    Path(name).write_text("%PDF-1.4\nmy thesis")
    assert_refused(cli, f"{COMPARE} {option}", name, "--force")


@pytest.mark.parametrize("name", ["m.py", "sub/../m.py", "soft", "hard", "helper.py", "rates.txt"])
@pytest.mark.parametrize("source", ["m.py:tank", "m:tank"])
def test_not_even_force_replaces_code_or_what_it_reads(cli, source, name):
    for file, text in {"m.py": MODEL, "helper.py": "x = 1", "rates.txt": "0.3"}.items():
        Path(file).write_text(text)
    Path("sub").mkdir()
    Path("soft").symlink_to("m.py")
    Path("hard").hardlink_to("m.py")
    assert_refused(cli, f"index {source} --discount 0.9 --force --csv", name, "is an input")


def test_a_policys_code_is_an_input(cli):
    Path("p.py").write_text("class Mine:\n    pass\n")
    assert_refused(cli, f"{COMPARE} p.py:Mine --force --latex", "p.py", "is an input")


def test_a_figure_can_be_renewed_in_an_input_folder(cli):
    shutil.copytree(INPUTS / "machine", "arm")
    words = "index", "arm", "--discount", 0.9, "--plot", "arm/a.svg"
    assert [cli(*words)[0] for _ in range(2)] == [0, 0]


def test_a_link_is_written_through(cli):
    Path("shared.csv").touch()
    Path("link.csv").symlink_to("shared.csv")
    assert cli(*INDEX.split(), "--csv", "link.csv")[0] == 0
    assert Path("link.csv").is_symlink()
    assert Path("shared.csv").read_text().startswith("arm,state")


@pytest.mark.parametrize("words", ["--csv a.ods", "--csv a.xls", "--latex a.xlsx"])
def test_no_text_is_written_under_a_workbooks_name(cli, words):
    status, _, err = cli(*COMPARE.split(), *words.split())
    assert (status, ".xlsx" in err, list(Path().iterdir())) == (2, True, [])


@pytest.mark.parametrize("file", ["saved.csv", "saved.xlsx"])
@pytest.mark.parametrize("name", ["#1", "a #1", "a;b;c;d;e;f;g;h;i;j", "a\tb", 'a,"b"', "=1+1"])
def test_saved_arms_read_back_with_their_names(tmp_path, monkeypatch, file, name):
    monkeypatch.chdir(tmp_path)
    log = pd.DataFrame({"arm": name, "time": range(6), "state": [0, 0, 1, 1, 0, 0]})
    found = rmab.estimate(log.assign(action=[0, 1] * 3), {0: 0, 1: 1})
    found.save(file)
    (arm,) = rmab.load_arms(file)
    assert arm.name == name
    np.testing.assert_allclose(arm.transitions, found.arms[0].transitions, rtol=1e-13)


def test_cells_are_read_back_as_they_were_written(tmp_path):
    cells = ["010", "1.10", "1e5", "1_0", "nan", "+1", "=A1", "a\rb", 10, 1, True, -np.inf, None]
    write_table(tmp_path / "t.csv", [{"x": cell} for cell in cells])
    read = [row["x"] for row in read_rows(tmp_path / "t.csv")]
    assert list(map(repr, read)) == list(map(repr, cells))


def test_a_table_has_twelve_digits_and_no_formula(tmp_path):
    rows = [{"a": 1 / 3, "b": "=A1"}, {"a": -0.0, "c": 7}, {"a": np.nan, "c": -2}]
    write_table(tmp_path / "t.csv", rows)
    assert (tmp_path / "t.csv").read_text() == "a,b,c\n0.333333333333,'=A1,\n0,,7\n,,-2\n"
    write_table(tmp_path / "t.xlsx", rows)
    cell = openpyxl.load_workbook(tmp_path / "t.xlsx").active["B2"]
    assert (cell.value, cell.data_type) == ("=A1", "s")
