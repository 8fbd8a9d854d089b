"""Users' names reach the terminal, LaTeX and figures, or a warning says why not."""

import io
import shutil
import subprocess
import sys
import warnings
from pathlib import Path

import matplotlib as mpl
import pytest
from matplotlib.figure import Figure

from rmab._support.errors import RmabWarning
from rmab.cli import main
from rmab.report import latex, style

ARM = """
states: [lapsed, engagé]
actions: [none, téléphone, visite]
usage: [0, 1, 4]
P: [[[0.9, 0.1], [0.3, 0.7]], [[0.7, 0.3], [0.2, 0.8]], [[0.4, 0.6], [0.1, 0.9]]]
R: [[0, 0, 0], [1, 1, 1]]
"""
MODEL = """
import rmab

def tank(λ=0.3, 名=1):
    return rmab.Arm([[1 - λ, λ], [0, 1]], [[1, 0], [1, 0]], [0, -1], [0, -1])
"""
NO_FONT_HAS = "\U00012000"  # cuneiform


def test_a_name_that_the_terminal_cannot_encode_is_escaped(tmp_path, monkeypatch):
    (tmp_path / "arm.yaml").write_text(ARM, encoding="utf-8")
    monkeypatch.setattr(sys, "stdout", terminal := io.TextIOWrapper(io.BytesIO(), "ascii"))
    assert main(["index", str(tmp_path / "arm.yaml"), "--discount", "0.9"]) == 0
    assert rb"index of t\xe9l\xe9phone" in terminal.buffer.getvalue()


def test_a_sweep_writes_greek_as_commands_and_passes_on_warnings_about_other_scripts(cli):
    Path("model.py").write_text(MODEL, encoding="utf-8")
    sweep = "ask: indexability\nbase: {model: 'model.py:tank', discount: 0.9}\n"
    Path("t.yaml").write_text(sweep + "grid: {λ: [0.2, 0.4], 名: [1, 2]}", encoding="utf-8")
    status, _, err = cli("sweep", "t.yaml", "--out", "out")
    text = Path("out/sweeps/t/table.tex").read_text(encoding="utf-8")
    assert (status, "λ" in text, r"\lambda" in text) == (0, False, True)
    assert "pdflatex may print numbers in place of '名'" in err


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_pdflatex_sets_every_character(tmp_path):
    characters = [*filter(latex._STANDARD.match, map(chr, range(0x3000))), *"中Жễ≲😀"]
    with pytest.warns(RmabWarning, match="中Жễ≲😀"):
        table = latex.longtable("l", ["λ ≥ 中"], [[f"{c}x"] for c in characters], fitted=True)
    (tmp_path / "paper.tex").write_text(
        r"\documentclass{article}\usepackage[T1]{fontenc}\usepackage{booktabs,longtable}"
        rf"\begin{{document}}{table}\end{{document}}",
        encoding="utf-8",
    )
    command = ["pdflatex", "-interaction=nonstopmode", "-draftmode", "paper.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, timeout=120)
    assert done.returncode == 0, done.stdout.decode(errors="replace")


def test_the_standard_characters_all_become_commands():
    characters = "".join(filter(latex._STANDARD.match, map(chr, range(0x3000))))
    assert latex.longtable("l", ["λ ≥"], [[characters]]).isascii()


def test_a_figure_names_the_characters_that_it_cannot_draw(tmp_path):
    with warnings.catch_warnings(record=True, action="always") as caught:
        with style.canvas(style.both_formats(tmp_path / "a"), 1) as figure:
            figure.subplots().set_title(f"λ ≥ {NO_FONT_HAS}")
        (warning,) = caught
    assert warning.category is RmabWarning
    assert f"boxes for '{NO_FONT_HAS}'" in str(warning.message)


@pytest.mark.parametrize("font", ["sans-serif", "cmr10"])
def test_ticks_are_plain_numbers_whatever_the_users_style(font):
    with mpl.rc_context({"axes.formatter.use_mathtext": True, "font.family": font}):
        with style.canvas([], 2) as figure:
            figure.subplots().plot([-1, 1])
        with style.drawing_on(Figure().subplots()) as ax:
            ax.plot([-1, 1])
            ax.get_yticklabels()
        for axes in (figure.axes[0], ax):
            ticks = [label.get_text() for label in axes.get_yticklabels()]
            assert 0 in [float(tick.replace("−", "-")) for tick in ticks]
