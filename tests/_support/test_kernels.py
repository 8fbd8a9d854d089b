"""Kernels: when they compile, what their cache key covers, and what the cache survives."""

import importlib
import os
import shutil
import subprocess
import sys
from typing import NamedTuple

import numba
import numpy as np
import pytest
from filelock import FileLock, Timeout

from rmab._support import vectors
from rmab._support.compiled import kernel, running_as, thread_count
from rmab._support.kernel_cache import folder_of

SOURCES = {
    "settings": "FACTOR = 3\nUNUSED = 1\nTABLE = __import__('numpy').array([1, 2])\n",
    "pieces": """
from rmab._support.compiled import inlined
from {package}.settings import FACTOR, TABLE

@inlined
def scaled(x, extra=0):
    return FACTOR * x + TABLE[0] + extra
""",
    "entry": """
from rmab._support.compiled import kernel
from {package} import pieces

@kernel
def total(x):
    return pieces.scaled(x) + 10
""",
}


@pytest.fixture
def empty_cache(tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
        numba.config.reload_config()
        yield patch
    numba.config.reload_config()


@pytest.fixture
def load(tmp_path, monkeypatch, empty_cache):
    """Import the kernel afresh, as a new process would, with `old` replaced by `new`."""
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "elsewhere").mkdir()

    def forget():
        for name in [name for name in sys.modules if name.startswith("elsewhere")]:
            del sys.modules[name]

    def load(old="", new=""):
        forget()
        for name, source in SOURCES.items():
            text = source.format(package="elsewhere").replace(old, new)
            (tmp_path / "elsewhere" / f"{name}.py").write_text(text)
        importlib.invalidate_caches()
        return importlib.import_module("elsewhere.entry").total

    yield load
    forget()


def was_loaded(function):
    return bool(function.dispatcher().stats.cache_hits)


@pytest.mark.parametrize(
    ("old", "new", "matters"),
    [
        ("FACTOR = 3", "FACTOR = 4", True),
        ("FACTOR = 3", "FACTOR = 3.0", True),
        ("[1, 2]", "[5, 2]", True),
        ("extra=0", "extra=1", True),
        ("* x +", "* x -", True),
        ("+ 10", "+ 11", True),
        ("UNUSED = 1", "UNUSED = 2", False),
    ],
)
def test_the_folders_name_covers_what_is_compiled_in(load, old, new, matters):
    assert (folder_of(load()) != folder_of(load(old, new))) == matters


def test_a_constant_from_another_file_reaches_the_machine_code(load):
    assert load()(2) == 17
    assert load("FACTOR = 3", "FACTOR = 4")(2) == 19
    again = load()
    assert again(2) == 17
    assert was_loaded(again)


def test_an_installation_in_another_place_shares_the_cache(load, tmp_path, monkeypatch):
    assert load()(2) == 17
    shutil.copytree(tmp_path / "elsewhere", tmp_path / "second/elsewhere")
    monkeypatch.syspath_prepend(tmp_path / "second")
    second = load()
    assert "second" in second.function.__code__.co_filename
    assert second(2) == 17
    assert was_loaded(second)


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_a_file_that_is_cut_short_is_compiled_again(load, tmp_path, suffix):
    load()(2)
    (file,) = tmp_path.glob(f"cache/**/*.{suffix}")
    file.write_bytes(file.read_bytes()[:-100])
    second, third = load(), load()
    assert (second(2), third(2)) == (17, 17)
    assert (was_loaded(second), was_loaded(third)) == (False, True)


def test_others_are_locked_out_whenever_numba_writes_to_the_cache(load, tmp_path, monkeypatch):
    replace, written = os.replace, []

    def replace_under_lock(draft, target):
        (lock,) = tmp_path.glob("cache/**/*.lock")
        with pytest.raises(Timeout):
            FileLock(lock).acquire(blocking=False)
        written.append(target)
        replace(draft, target)

    total = load()
    assert total(2) == 17
    monkeypatch.setattr(os, "replace", replace_under_lock)
    assert total(0.5) == 12.5
    assert written


def test_a_full_or_unwritable_cache_costs_only_time(load, tmp_path, monkeypatch, empty_cache):
    def over_quota(*_):
        raise OSError(122, "Disk quota exceeded")

    with monkeypatch.context() as patch:
        patch.setattr(os, "replace", over_quota)
        assert load()(2) == 17
    assert not list(tmp_path.glob("cache/**/*.nbc"))
    empty_cache.setenv("NUMBA_CACHE_DIR", str(tmp_path / "elsewhere/entry.py"))
    assert load()(2) == 17


def test_the_order_of_a_named_tuples_fields_is_part_of_its_type(empty_cache, monkeypatch):
    def low_of(pair):
        return pair.low

    for fields in (["low", "high"], ["high", "low"]):
        pair = NamedTuple("Pair", [(name, int) for name in fields])
        # As if the class had been edited between two runs.
        pair.__module__ = __name__
        monkeypatch.setitem(globals(), "Pair", pair)
        assert kernel(low_of)(pair(low=1, high=2)) == 1


def test_small_work_does_not_even_import_numba(tmp_path):
    script = """
import sys
from rmab._support.compiled import kernel

@kernel(work=lambda passes: passes)
def last_share(passes):
    share = 0.0
    for k in range(passes):
        share = k / passes
    return share

assert last_share(4) == 0.75 and "numba" not in sys.modules
assert last_share(2**22) == 1 - 2**-22 and "numba" in sys.modules
"""
    (tmp_path / "script.py").write_text(script)
    subprocess.run([sys.executable, tmp_path / "script.py"], check=True)


@kernel(work=lambda *_: 1)
def use_every_vector_function(table, divisor, out):
    first = vectors.gather(table, (0, 1))
    second = vectors.load(table, (1,)) / divisor
    vectors.prefetch(table, (99, 0))
    vectors.store(out, (0,), vectors.least(first, second))
    vectors.store(out, (1,), vectors.most(second, 0.5))
    vectors.store(out, (2,), vectors.where(~(first < second) | (first == 1), 1, abs(second)))
    return vectors.bits(first > 0), 1 / divisor


@pytest.mark.parametrize("divisor", [3.0, 0.0])
def test_python_and_machine_code_give_the_same_numbers(divisor):
    table = np.random.default_rng(0).normal(size=(5, vectors.REAL_LANES))
    table[1, 3] = np.nan
    answers = []
    for mode in ("python", "compiled"):
        out = np.empty((3, vectors.REAL_LANES))
        with running_as(mode):
            answers.append((use_every_vector_function(table, divisor, out), out))
    np.testing.assert_equal(*answers)


@kernel(work=lambda *_: 1)
def weigh_the_zeros(words, weight, out):
    zeros = ~vectors.load(words, (0,)) & vectors.spread(np.uint32(0xFFFFFFF0))
    vectors.store(out, (0,), vectors.widen(vectors.count_ones(zeros)) * weight + 1)


@pytest.mark.parametrize("mode", ["python", "compiled"])
def test_vectors_of_integers_count_bits_exactly(mode):
    words = np.random.default_rng(0).integers(2**32, size=(1, 8), dtype=np.uint32)
    out, weight = np.zeros((1, 8), np.int64), 2**55 + 1
    with running_as(mode):
        weigh_the_zeros(words, weight, out)
    assert out[0].tolist() == [f"{word:032b}"[:28].count("0") * weight + 1 for word in words[0]]


def test_the_number_of_threads_can_be_set(monkeypatch):
    monkeypatch.setenv("NUMBA_NUM_THREADS", "3")
    assert thread_count() == 3
