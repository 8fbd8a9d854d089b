import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from rmab._support.errors import InputError
from rmab.readers.documents import Unquoted
from rmab.sweeps.instances import arms_from, model_code
from rmab.sweeps.own_code import OwnCodeError, find, is_code, own_errors, share_out
from rmab.sweeps.own_code.freshness import read_on_import

pytestmark = pytest.mark.usefixtures("empty_folder")


def write(**files):
    for name, text in files.items():
        file = Path(name.replace("__", "/") + ".py")
        file.parent.mkdir(exist_ok=True)
        file.write_text(text)


def test_the_forms_of_a_name():
    Path("odd:name").touch()
    assert all(map(is_code, ["a.py:f", "some dir/a-b.py:C.make", "lab.models:f", "a.py"]))
    assert not any(map(is_code, ["whittle", "arm.yaml", "odd:name", "12:30.csv"]))


def test_an_edit_of_an_imported_module_changes_the_result():
    write(
        top="import numpy, rmab\ndef f():\n    return near.X\nimport near",
        near="from deep.er import X",
        deep__er="X = 1",
        unused="",
    )
    before = find("top.py:f")
    read = read_on_import([before.name])
    assert sorted(file.name for file in read) == ["er.py", "near.py", "top.py"]
    assert before.call({}) == 1
    write(deep__er="X = 2")
    after = find("top.py:f")
    assert after.call({}) == 2


def test_a_helper_in_a_folder_that_the_code_puts_on_the_path_is_followed():
    adds = f"import sys\nsys.path.insert(0, {str(Path('lib').resolve())!r})\n"
    for value in 1, 2:
        write(lib__aside=f"X = {value}", main=adds + "import aside\ndef f(): return aside.X")
        assert find("main.py:f").call({}) == value


def test_a_file_has_its_own_name_and_its_folder_is_first():
    write(mine="import sys\ndef f(): return __name__, sys.path[0]")
    assert find("mine.py:f").call({}) == ("mine", str(Path.cwd()))


def test_another_process_can_import_the_code():
    write(
        mine="import multiprocessing\ndef half(x): return x / 2\ndef f():\n"
        "    with multiprocessing.get_context('spawn').Pool(1) as pool:\n"
        "        return pool.apply_async(half, [3]).get(60)"
    )
    try:
        assert find("mine.py:f").call({}) == 1.5
    finally:  # or else, for later tests, a pool may have run any script of a study
        for name in [name for name in sys.modules if name.startswith("multiprocessing.popen_")]:
            del sys.modules[name]


def test_a_sibling_wins_for_the_user_and_the_library_for_everybody_else(monkeypatch):
    for name in "statistics", "queue":
        monkeypatch.delitem(sys.modules, name, raising=False)
    write(
        statistics="X = 1",
        random="X = 2",
        heapq="",
        mine="import statistics, queue\nfrom random import X\n"
        "def f(): return statistics.X, X, queue.PriorityQueue().empty()",
    )
    assert find("mine.py:f").call({}) == (1, 2, True)
    import statistics

    assert statistics.mean([1, 3]) == 2


def test_a_relative_import_in_a_file_is_met_with_the_name_that_works():
    write(lab__tanks="from .parts import f", lab__parts="def f(): return 1")
    with pytest.raises(InputError, match=r"as in lab\.tanks:f"):
        find("lab/tanks.py:f")
    assert find("lab.tanks:f").call({}) == 1


@pytest.mark.filterwarnings("ignore:the interval of")
def test_what_a_model_or_a_policy_prints_stays_out_of_the_results(cli):
    write(
        loud="import rmab\ndef arm():\n    print('built')\n    return rmab.models.age(3)\n"
        "def first(states):\n    print('chose')\n    return [0]"
    )
    words = "--copies", 2, "--discount", 0.5, "--policies", "loud.py:first", "--json"
    _, out, err = cli("compare", "loud.py:arm", *words)
    assert json.loads(out)
    assert "built" in err
    assert "chose" in err


def test_a_breakpoint_fails_instead_of_waiting():
    write(stops="def f():\n    breakpoint()\n    return 1")
    command = [sys.executable, "-m", "rmab", "index", "stops.py:f", "--discount", "0.9"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        assert process.wait(60) == 2
        assert b"no standard input" in process.stderr.read()


def test_each_folder_has_its_own_modules():
    text = "import shared\ndef f(): return shared.X"
    write(a__one=text, a__shared="X = 'a'", b__two=text, b__shared="X = 'b'")
    Path("a/three.py").write_text(text)
    names = "a/one.py:f", "b/two.py:f", "a/three.py:f"
    assert [find(name).call({}) for name in names] == ["a", "b", "a"]


def test_a_package_is_found_again_from_another_folder(monkeypatch):
    write(lab__models="from .rates import X\ndef f(): return X", lab__rates="X = 3")
    code = find("lab.models:f")
    monkeypatch.chdir("lab")
    assert find(code.name).call({}) == 3
    assert code.short_name == "lab.models:f"


def test_a_file_may_have_the_name_of_a_standard_module():
    write(queue="from queue import Queue\ndef f(): return Queue.__module__")
    assert find("queue.py:f").call({}) == "queue"


def test_parameters_take_any_plain_type():
    write(kinds="def f(rng, n: int, x: float = 1, tol=0, word='a', row=(), on: bool = False): ...")
    code = find("kinds.py:f")
    assert list(code.parameters) == ["n", "x", "tol", "word", "row", "on"]
    given = {
        "n": "1e3",
        "x": 2,
        "tol": "1e-6",
        "word": "1e3",
        "row": [1, Unquoted("1/4")],
        "on": True,
    }
    wanted = {"n": 1000, "x": 2.0, "tol": 1e-6, "word": "1e3", "row": [1, 0.25], "on": True}
    assert repr(code.checked(given)) == repr(wanted)
    for given, message in [
        ({"n": 2.5}, "n of kinds.py:f is 2.5: it should be a whole number"),
        ({"n": 1, "on": 2}, "true or false"),
        ({"n": 1, "x": float("nan")}, "finite"),
        ({"n": 1, "wrod": 1}, "no parameter wrod; did you mean 'word'"),
        ({}, "needs a value for n"),
    ]:
        with pytest.raises(InputError, match=message):
            code.checked(given)


def test_settings_are_shared_out():
    write(both="def model(rate=1, size=2): ...\ndef policy(bandit, rate=1, wait=0): ...")
    model, policy = find("both.py:model"), find("both.py:policy")
    roles = {"model": [model], "policy": [policy]}
    shares = share_out({"size": 3, "policy.rate": 4}, **roles)
    assert shares == {model: {"size": 3}, policy: {"rate": 4}}
    with pytest.raises(InputError, match=r"write model\.rate or policy\.rate"):
        share_out({"rate": 1}, **roles)
    with pytest.raises(InputError, match="did you mean 'wait'"):
        share_out({"wiat": 1}, **roles)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("def f():\n    return 1 / 0", "bad.py, line 2, in f: ZeroDivisionError: division by zero"),
        ("\ndef f(:", "bad.py, line 2: SyntaxError"),
        ("import no_such_module", "bad.py, line 1: ModuleNotFoundError"),
        ("raise SystemExit(3)", "bad.py, line 1: SystemExit: 3"),
        ("import rmab\ndef f():\n    rmab.example('x')", "bad.py, line 3, in f: .*'x'"),
    ],
)
def test_an_error_shows_the_users_own_line(text, message):
    write(bad=text)
    with pytest.raises(OwnCodeError, match=message):
        find("bad.py:f").call({})


def test_other_errors_are_left_alone():
    with pytest.raises(KeyError), own_errors():
        raise KeyError


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("here.py", r"as in here\.py:NAME"),
        ("here.py:tnak", "did you mean 'tank'"),
        ("gone.py:tank", r"no file gone\.py in"),
        ("gone.away:tank", r"no module gone\.away"),
        ("rmab.gone:tank", "No module named"),
    ],
)
def test_a_wrong_name_is_explained(name, message):
    write(here="def tank(): ...")
    with pytest.raises(InputError, match=message):
        find(name)


def test_standard_and_own_models_are_called_alike():
    write(
        mine="import rmab\ndef pair(rng): return [rmab.models.age(rng.integers(3, 4))] * 2\nx = 1"
    )
    rng = np.random.default_rng(0)
    assert [arm.size for arm in arms_from(model_code("age"), {"states": 7}, rng)] == [7]
    assert [arm.size for arm in arms_from(model_code("mine.py:pair"), {}, rng)] == [3, 3]
    assert model_code("circular") is None
    with pytest.raises(InputError, match=r"returned 1; it must return an rmab\.Arm"):
        arms_from(model_code("mine.py:x"), {}, rng)


def test_code_without_a_name_can_still_import():
    write(mine="def f(): ...")
    find("mine.py:f")
    with pytest.raises(ModuleNotFoundError):
        exec("import no_such_module", {"__name__": None})
