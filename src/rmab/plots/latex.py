"""The main tables as LaTeX. They need the packages booktabs and longtable, and T1 fonts."""

import itertools
from collections.abc import Iterable, Sequence
from pathlib import Path

from rmab.output import Table, read_table, write_text

_ESCAPES = str.maketrans(
    {character: "\\" + character for character in "#$%&_{}"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "[": "{[}", "]": "{]}"}
    | {"*": "{*}", "\n": " ", "\r": " "}
)


def run(inputs: list[Path], outputs: list[Path]) -> None:
    for table, output, layout in zip(
        inputs, outputs, (_indices, _comparisons, _claims), strict=True
    ):
        write_text(output, layout(read_table(table)))


def longtable(columns: str, header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """Every cell is text, whatever characters it holds."""

    def line(cells: Sequence[str]) -> str:
        return " & ".join(cell.translate(_ESCAPES) for cell in cells) + r" \\"

    head = [
        rf"\begin{{longtable}}{{{columns}}}",
        r"\toprule",
        line(header),
        r"\midrule",
        r"\endhead",
    ]
    return "\n".join([*head, *map(line, rows), r"\bottomrule", r"\end{longtable}", ""])


def _indices(table: Table) -> str:
    rows = []
    for case, group in itertools.groupby(
        table, lambda r: (r["figure"], r["example"], r["discount"])
    ):
        indices = [f"{float(row['index']):.4f}" for row in group if row["index"]]
        shown = [*indices[:4], "...", indices[-1]] if len(indices) > 10 else indices
        rows.append([*case, ", ".join(shown) or "not indexable"])
    return longtable(r"rlrp{0.42\linewidth}", ["Fig.", "Arm", "Discount", "Whittle indices"], rows)


def _comparisons(table: Table) -> str:
    rows = [
        [
            *(row[key] for key in ("scenario", "arms", "horizon", "policy")),
            f"{float(row['value']):.2f} ± {float(row['ci_high']) - float(row['value']):.2f}",
            f"{float(row['gap_percent'] or 'nan'):.2f}{'*' * (row['yardstick'] == 'bound')}",
        ]
        for row in table
    ]
    note = "% Gaps are to the optimum or, where starred, to the upper bound.\n"
    return note + longtable(
        "lrrlrr", ["Scenario", "N", "H", "Policy", "Value (95%)", "Gap (%)"], rows
    )


def _claims(table: Table) -> str:
    keys = "source", "claim", "paper", "measured", "verdict"
    columns = "".join(rf"p{{{share}\linewidth}}" for share in (0.09, 0.24, 0.11, 0.24, 0.15))
    return longtable(
        columns, [key.capitalize() for key in keys], ([row[k] for k in keys] for row in table)
    )
