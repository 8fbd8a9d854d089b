"""Users' code in a sweep's job: what it is given, and which edits make its points stale."""

import hashlib
import json
import shutil
from pathlib import Path

import pandas as pd
import pytest
from processes import ROOT

import rmab
from rmab.paper.reproduction import Reproduction
from rmab.sweeps import batch_job as batch
from rmab.sweeps.missing_points import make_plan
from rmab.sweeps.own_code.watching import watching
from rmab.sweeps.pipeline import job, provenance
from rmab.sweeps.pipeline.settings import SettingsFiles
from rmab.sweeps.spec import load_sweep
from rmab.sweeps.store import read_records

HEAD = """
import functools, importlib, os, random, runpy, warnings
from pathlib import Path
import numpy as np
import rmab
HERE = Path(__file__).parent
def number(path): return float(Path(path).read_text())
def arm(index): return rmab.Arm([[1]], [[1]], [0], [index])
"""


pytestmark = pytest.mark.usefixtures("empty_folder")


def write(files):
    for name, text in files.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(str(text))


def study(body, grid="{n: [1]}", top=""):
    """The model's one state has the index that `body` gives."""
    base = "base: {model: 'model.py:f', discount: 0.9}"
    write(
        {
            "study/model.py": f"{HEAD}{top}\ndef f(n=0, x=None): return arm({body})",
            "study/s.yaml": f"ask: indexability\njob_seconds: 1000\n{base}\ngrid: {grid}",
        }
    )


def plan_of(name="study"):
    return make_plan(load_sweep(Path(name, "s.yaml")), Path(name, "results/sweeps/s"))


def records(name="study"):
    plan = plan_of(name)
    plan.write()
    for batch_name, keys in plan.batches.items():
        points = [plan.points[key] for key in keys]
        call = {"ask": plan.sweep.ask, "seed": plan.sweep.seed, "points": points}
        file = plan.folder / "job.json"
        file.write_text(json.dumps(call))
        batch.run([file], [plan.folder / "points" / f"{batch_name}.jsonl"])
    stored = read_records(plan.folder.glob("points/*.jsonl"))
    return [stored[key] for key in plan.points]


def indices(name="study"):
    found = [r.get("error") or json.loads(r["result"]["indices"])[0] for r in records(name)]
    assert not plan_of(name).batches, found
    return found


SIBLING = "try: from .part import X\nexcept ImportError: from part import X"
OPTIONAL = "try: from extra import X\nexcept ImportError: X = 1"
EDITS = {
    "outside": ("number(HERE.parent / 'data' / 'a')", "", "data/a", 1, 2),
    "from the start": ("number('a.txt')", "", "a.txt", 1, 2),
    "on import": ("X", "X = number('a.txt')", "a.txt", 1, 2),
    "cached": ("once('a.txt')", "once = functools.cache(number)", "a.txt", 1, 2),
    "run_path": ("runpy.run_path(HERE / 'p.py')['X']", "", "study/p.py", "X=1", "X=2"),
    "sibling": ("X", SIBLING, "study/part.py", "X=1", "X=2"),
    "late import": ("importlib.import_module('part').X", "", "study/part.py", "X=1", "X=2"),
    "new module": ("X", OPTIONAL, "study/extra.py", None, "X=2"),
    "standard name": ("getattr(random, 'X', 1)", "", "study/random.py", None, "X=2"),
    "new file": ("1 + (HERE / 'a.txt').exists()", "", "study/a.txt", None, ""),
    "listed": ("len(list(Path('data').glob('*')))", "", "data/more", None, ""),
    "after chdir": ("number('a.txt')", "os.chdir(HERE)", "study/a.txt", 1, 2),
}


@pytest.mark.parametrize(("body", "top", "file", "old", "new"), EDITS.values(), ids=EDITS)
def test_an_edit_gives_the_new_value(body, top, file, old, new):
    study(body, "{n: [1, 2]}", top)
    write({"data/a": 0} | ({} if old is None else {file: old}))
    assert indices() == [1, 1]
    write({file: new})
    assert indices() == [2, 2]


def test_a_file_that_was_missing_counts():
    study("X", top="try: X = number('a.txt')\nexcept OSError: X = 1")
    assert indices() == [1]
    write({"a.txt": 2})
    assert indices() == [2]


def test_files_that_arguments_name_make_only_their_own_points_stale():
    study("number(HERE / x[0]) - number(HERE / x[1])", "{x: [[a.txt, b.txt], [c.txt, c.txt]]}")
    write({"study/a.txt": 1, "study/b.txt": 3, "study/c.txt": 5})
    assert indices() == [-2, 0]
    write({"study/a.txt": 3, "study/b.txt": 1})
    assert len(plan_of().finished) == 1
    assert indices() == [2, 0]


@pytest.mark.parametrize("file", ["study/data/a.h5", "data/a.h5"])
def test_a_file_that_a_c_library_opens_counts(file):
    h5py = pytest.importorskip("h5py")
    study(f"read({file!r})", top="import h5py\ndef read(p): return h5py.File(p)['x'][()]")
    Path(file).parent.mkdir()
    for value in 1, 2:
        with h5py.File(file, "w") as data:
            data["x"] = value
        assert indices() == [value]


def test_notes_scripts_more_values_and_the_codes_own_log_keep_the_points():
    study("(HERE / 'calls.txt').open('a').close() or n")
    assert indices() == [1]
    sweep = Path("study/s.yaml").read_text().replace("[1]", "[1, 2]")
    write({"study/notes.md": "", "study/plot.py": "", "study/s.yaml": sweep})
    assert len(plan_of().finished) == 1
    assert indices() == [1, 2]


def test_a_moved_study_keeps_what_is_current():
    study("number(HERE / 'a.txt')")
    write({"study/a.txt": 1})
    assert indices() == [1]
    shutil.copytree("study", "copy")
    Path("study").rename("renamed")
    assert not plan_of("copy").batches
    write({"copy/a.txt": 2})
    assert indices("copy") == [2]
    assert not plan_of("renamed").batches


def test_a_copy_that_still_reads_the_original_follows_it():
    study(f"number({str(Path('study/a.txt').resolve())!r})")
    write({"study/a.txt": 1})
    assert indices() == [1]
    shutil.copytree("study", "copy")
    write({"study/a.txt": 2})
    assert indices("copy") == [2]


def test_each_point_starts_in_the_folder_where_rmab_was_started(monkeypatch):
    study("os.chdir('data') or number('a')", "{n: [1, 2]}")
    write({"start/data/a": 3})
    monkeypatch.setenv("RMAB_STARTED_IN", str(Path("start").resolve()))
    assert indices() == [3, 3]


def test_the_global_generators_give_a_point_the_same_draws_in_any_job():
    top = "import numba\nX = random.random()\ndraw = numba.njit(lambda: np.random.random())"
    study("X + random.random() + np.random.random() + draw()", "{n: [1, 2]}", top)
    together = indices()
    shutil.rmtree("study/results")
    write({"study/s.yaml": Path("study/s.yaml").read_text().replace("[1, 2]", "[2]")})
    assert indices() == together[1:]
    write({"study/s.yaml": Path("study/s.yaml").read_text() + "\nseed: 1"})
    assert indices() != together[1:]


@pytest.mark.parametrize(
    ("body", "end"),
    [
        ("input()", "no standard input, for input() or breakpoint()"),
        ("fail('caf\\udce9')", r"ValueError: caf\udce9"),
        ("number(HERE / 'data/gone.txt')", "No such file or directory: 'data/gone.txt'"),
        ("number('/home/some one/gone.txt')", "No such file or directory: 'gone.txt'"),
        ("fail('1/2 is not in /srv/lab/a.csv')", "1/2 is not in a.csv"),
    ],
)
def test_a_failure_is_told_in_words_that_can_be_shared(body, end):
    study(body, top="def fail(text): raise ValueError(text)")
    assert records()[0]["error"].endswith(end)


def test_so_is_a_warning():
    study(f"warnings.warn(f'see {{HERE}}/a.txt', rmab.{rmab.RmabWarning.__name__}) or 1")
    assert records()[0]["warnings"] == ["see a.txt"]


def test_a_job_of_the_reproduction_runs_again_only_after_an_edit():
    study("number('a.txt')")
    given = {"single_arms": {"arms": [{"model": "study/model.py:f"}], "discounts": [0.9]}}
    tables = [Path(f"out/tables/{name}.csv") for name in "abcde"]

    def wanted():
        plan, files = Reproduction.from_snakemake(given, ROOT), SettingsFiles("out")
        assert str(Path.cwd()) not in json.dumps(plan.provenance())
        return files, Path(files("arms", "rmab.paper.single_arms", **plan.single_arms()))

    kept = Path("out/.settings/arms.json")
    for value in 1, 2, 1:
        write({"a.txt": value})
        _files, settings = wanted()
        assert settings != kept
        job.run(Path("out"), settings, [], tables)
        assert pd.read_csv(tables[0])["index"].tolist() == [value]
        assert wanted()[1] == kept


def test_compiled_kernels_are_not_among_the_users_files(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    kernel, data = tmp_path / "cache/rmab/play/kernel.py", tmp_path / "data.txt"
    with watching() as seen:
        for file in kernel, data:
            with pytest.raises(FileNotFoundError):
                file.read_text()
    assert [*seen.read] == [data]


def test_provenance_has_the_checksum_of_a_file_that_a_point_read():
    study("number('a.txt')")
    write({"a.txt": 1})
    indices()
    rows, file = Path("study/results/sweeps/s/rows.json"), Path("provenance.json")
    provenance.of_sweep([rows], [file], config={"seed": 0}, own_code={})
    hashes = json.loads(file.read_text())["own_code"]
    assert [*hashes] == ["a.txt", "model.py"]
    assert hashes["a.txt"] == hashlib.sha256(b"1").hexdigest()
