"""The main tables as LaTeX. They need the packages booktabs and longtable, and T1 fonts."""

import re
import textwrap
import unicodedata
import warnings
from collections.abc import Iterable, Sequence
from pathlib import Path

import pandas as pd
from pylatexenc.latexencode import unicode_to_latex

from rmab._support.errors import RmabWarning
from rmab._support.output import write_text
from rmab._support.result_tables import read_frame
from rmab.report.shown import Estimate, as_shown, estimate_text, reasons, value_of

_ESCAPES = {"[": "{[}", "]": "{]}", "*": "{*}", "|": r"\textbar{}", '"': r"\textquotedbl{}"}
"""Characters that pylatexenc leaves alone or changes. After a row's end, [ and * are options."""
_STANDARD = re.compile(
    "[ -~¡-·¹-ĥĨ-ķĹ-ľŁ-ňŊ-ťŨ-žΑ-ΡΣ-Ωα-ωϑϕϖϱϵ–—‘’“”„†‡•…‰€™ℓ₀-₉←-↓⇒⇔∀∂∃∇∈∉∏∑−∗√∝∞∧-∫∼≈≠≡≤≥≪≫⊂⊃⊆⊇⋅]"
)
"""For these, pylatexenc's commands need no further package."""
_OTHER = (
    r"\providecommand{\rmabchar}[2]{\ifdefined\Umathchar#1\else"
    r"\ifcsname u8:\detokenize{#1}\endcsname#1\else{[U+#2]}\fi\fi}"
)
"""Any other character is set as it is if the document can do so, and else as its number."""
_MINUS = re.compile(r"(?<![^ (])-(?=\d)")
_HEADING_WIDTH, _FOOT_WIDTH = 14, 80
_FITTED = (
    r"\footnotesize\setlength{\tabcolsep}{4pt}"
    r"\setlength{\LTleft}{0pt plus 1fill minus 1fill}\setlength{\LTright}{\LTleft}"
)
_ROWS_ON_A_PAGE = 50
_CENTRED = (
    r"\ifdim\wd0>\linewidth\ifdefined\resizebox\sbox0{\resizebox{\linewidth}{!}{\usebox0}}\fi\fi",
    r"\edef\rmabwidth{\the\dimexpr\ifdim\wd0<0.6\linewidth0.6\linewidth\else\wd0\fi}%",
    r"\setbox2\box0 \par\smallskip\noindent\makebox[\linewidth]{\usebox2}\par",
)
_NOTE = r"\smallskip\noindent\makebox[\linewidth]{\parbox{\rmabwidth}{\raggedright %s}}\par"


def run(inputs: list[Path], outputs: list[Path]) -> None:
    """Write each table as the .tex file of the same name."""
    layouts = {"indices": _indices, "comparisons": _comparisons, "claims": _claims}
    for table, output in zip(inputs, outputs, strict=True):
        write_text(output, layouts[table.stem](read_frame(table)))


class Bold(str):
    """A cell to be set in bold."""


def paper_table(
    columns: str, header: Sequence[str], rows: Sequence[Sequence[object]], foot: str = ""
) -> str:
    """A `tabular`, which can go in a float or a column, unless it is longer than a page."""
    if len(rows) > _ROWS_ON_A_PAGE:
        table = longtable(columns, header, rows, fitted=True, foot=foot)
        return f"% Needs booktabs and longtable, one column, and two runs of LaTeX.\n{table}"
    lines = [
        r"{\footnotesize\setlength{\tabcolsep}{4pt}%",
        rf"\sbox0{{\begin{{tabular}}{{{columns}}}",
        r"\toprule",
        _line(map(_stacked, header)),
        r"\midrule",
        *(_line(map(_cell, row)) for row in rows),
        r"\bottomrule",
        r"\end{tabular}}%",
        *_CENTRED,
        *([_NOTE % _cell(foot)] if foot else []),
        "}\n",
    ]
    table = _with_other_characters("\n".join(lines))
    return f"% Needs booktabs. With graphicx, it shrinks if it is wider than the text.\n{table}"


def longtable(
    columns: str,
    header: Sequence[str],
    rows: Iterable[Sequence[object]],
    fitted: bool = False,
    foot: str = "",
) -> str:
    """Every cell is text, whatever characters it holds.

    A `fitted` table has small type and broken headings, and is centred even if it is too wide.
    """
    headings = _line(map(_stacked if fitted else _cell, header))
    lines = [_line(map(_cell, row)) for row in rows]
    head = [rf"\begin{{longtable}}{{{columns}}}", r"\toprule", headings, r"\midrule", r"\endhead"]
    span = max(len(header), 1)
    below = [
        rf"\multicolumn{{{span}}}{{l}}{{{_cell(line)}}} \\"
        for line in textwrap.wrap(foot, _FOOT_WIDTH)
    ]
    table = "\n".join([*head, *lines, r"\bottomrule", *below, r"\end{longtable}", ""])
    table = _with_other_characters(table)
    return f"{{{_FITTED}\n{table}}}\n" if fitted else table


def _line(cells: Iterable[str]) -> str:
    return " & ".join(cells) + r" \\"


def _with_other_characters(table: str) -> str:
    others = "".join(dict.fromkeys(re.findall(r"\\rmabchar\{(.)\}", table)))
    if not others:
        return table
    warnings.warn(
        f"pdflatex may print numbers in place of {others[:20]!r} in the LaTeX table; "
        "use xelatex or lualatex, with a font that has them",
        RmabWarning,
        stacklevel=3,
    )
    return f"{_OTHER}\n{table}"


def _cell(value: object) -> str:
    text = "" if value is None else unicodedata.normalize("NFC", str(value))
    text = _MINUS.sub("$-$", "".join(map(_character, text)))
    return rf"{{\bfseries\boldmath {text}}}" if isinstance(value, Bold) else text


def _character(character: str) -> str:
    if not character.isprintable():
        return " "
    if character in _ESCAPES:
        return _ESCAPES[character]
    if _STANDARD.match(character):
        return unicode_to_latex(character)
    return rf"\rmabchar{{{character}}}{{{ord(character):04X}}}"


def _stacked(heading: str) -> str:
    lines = textwrap.wrap(heading, _HEADING_WIDTH, break_long_words=False)
    return r"\shortstack{" + r"\\".join(_cell(line) + r"\strut" for line in lines) + "}"


def _indices(table: pd.DataFrame) -> str:
    rows = []
    cases = table.groupby(["figure", "example", "discount"], sort=False, dropna=False)
    for (figure, example, discount), states in cases:
        indices = [f"{index:.4f}" for index in states.loc[states["indexable"], "index"]]
        listed = [*indices[:4], "...", indices[-1]] if len(indices) > 10 else indices
        number = "" if pd.isna(figure) else int(figure)
        rows.append([number, example, f"{discount:.12g}", ", ".join(listed) or "not indexable"])
    return longtable(r"rlrp{0.42\linewidth}", ["Fig.", "Arm", "Discount", "Whittle indices"], rows)


def _comparisons(table: pd.DataFrame) -> str:
    rows = []
    for row in as_shown(table).itertuples():
        value, gap = "no value", ""
        if pd.notna(row.value):
            value = estimate_text(value_of(row), keep_zeros=True)
            percent = Estimate(row.gap_percent, row.gap_percent_low, row.gap_percent_high)
            gap = estimate_text(percent, scale=100) + ("*" if row.yardstick == "bound" else "")
        rows.append([row.scenario, row.arms, row.horizon, row.policy, value, gap])
    note = "% Gaps are to the optimum or, where starred, to the upper bound.\n"
    note += "% A number without an interval is exact to the digits shown.\n"
    header = ["Scenario", "N", "H", "Policy", "Value (95%)", "Gap (%)"]
    return note + longtable("lrrlrr", header, rows, fitted=True, foot=" ".join(reasons(table)))


def _claims(table: pd.DataFrame) -> str:
    rows = []
    for row in table.fillna({"contradiction": ""}).itertuples():
        kind = f" ({row.contradiction})" if row.contradiction else ""
        rows.append([row.source, row.claim, row.paper, row.measured, row.verdict + kind])
    columns = "".join(rf"p{{{share}\linewidth}}" for share in (0.09, 0.24, 0.11, 0.24, 0.15))
    return longtable(columns, ["Source", "Claim", "Paper", "Measured", "Verdict"], rows)
