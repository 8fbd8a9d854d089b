"""The tables that a sweep asks for: one result, with chosen axes down and across."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from rmab._support.errors import InputError
from rmab.report.latex import Bold, paper_table
from rmab.report.shown import Estimate, estimate_text, reasons
from rmab.report.sweeps.layout import in_panels, is_numeric
from rmab.report.sweeps.results import measure_of
from rmab.report.sweeps.wording import Wording

PLAIN = Wording()
_BETTER = {"value": 1, "value_per_arm": 1, "difference": 1}
_BETTER |= {"gap": -1, "gap_percent": -1, "regret": -1}
"""1 where more is better and -1 where less is. Of other columns that is not known."""
_ROUNDING = 1e-6
"""A lead of less than this share of the numbers is a tie."""


class _Cell(NamedTuple):
    estimate: Estimate
    by_instance: pd.Series
    text: str


def chosen_table(
    table: pd.DataFrame,
    wish: dict[str, Any],
    axes: list[str],
    series: list[str],
    failed: int = 0,
    wording: Wording = PLAIN,
) -> str:
    """LaTeX for one entry of `tables`. `series` are the columns that describe the policy."""
    table, value = wording.signed(table), wish["value"]
    better = _BETTER.get(value, 0)
    if wording.as_costs and better > 0:
        better = -1
    if value not in table or table[value].isna().all():
        return paper_table("l", [value], [["no value"]], foot=caveats(table, failed))
    down, across = _placed(table, wish, axes, series)
    compares_policies = "policy" in table and bool(across) and set(across) <= set(series)
    subject = heading_of(value, table, wording)
    table = table.assign(heading=_headings(table, across, wording) if across else subject)
    headings = list(table["heading"].unique())
    if len(headings) < len(table.groupby(across or "heading", dropna=False)):
        raise InputError(f"table {wish['name']}: `names` gives two of its columns the same name")
    shown = {f"{axis} shown": names_of(table[axis], wording) for axis in down}
    table = table.assign(is_starred=starred(table), **shown)

    lines = [line for _, line in in_panels(table, down).groupby("panel", sort=False)]
    rows = []
    for line in lines:
        points = dict(list(line.groupby("heading", sort=False)))
        cells = {heading: _cell(own, value, line) for heading, own in points.items()}
        best = _best(cells, better) if compares_policies else None
        texts = {h: cells[h].text + "*" * int(points[h]["is_starred"].any()) for h in cells}
        if best is not None:
            texts[best] = Bold(texts[best])
        # A line may include points on which its axis has no effect.
        names = [max(line[f"{axis} shown"], key=len) for axis in down]
        rows.append([*names, *(texts.get(heading, "–") for heading in headings)])

    header = [*(heading_of(axis, table, wording) for axis in down), *headings]
    if wish["yardstick"] and set(across) <= set(series):
        for heading, column in _yardstick_columns(table, lines, value).items():
            header.append(wording.name(heading))
            rows = [[*row, text] for row, text in zip(rows, column, strict=True)]
    notes = [f"{subject}." if across else ""]
    if "instance" in axes and "instance" not in (*down, *across):
        notes.append(over_instances(table))
    elif any("±" in text or " to " in text for row in rows for text in row[len(down) :]):
        notes.append("Intervals are 95%; a number without one is exact to the digits shown.")
    if any(isinstance(text, Bold) for row in rows for text in row):
        notes.append("Bold: the best in its row, by more than the noise.")
    foot = " ".join([*notes, caveats(table, failed)]).strip()
    return paper_table("l" * len(down) + "r" * (len(header) - len(down)), header, rows, foot)


def heading_of(column: str, table: pd.DataFrame, wording: Wording) -> str:
    """The user's name for a column, or else the usual one."""
    if "baseline" in table:
        table = table.assign(baseline=names_of(table["baseline"], wording))
    usual = measure_of(column, table).label
    if wording.as_costs and column in ("value", "value_per_arm"):
        usual = usual.replace("Value", "Cost")
    return wording.name(column, usual)


def names_of(cells: pd.Series, wording: Wording) -> pd.Series:
    """A parameter's values as text. Code goes by its own name, if that is enough."""
    full = cells.map(lambda cell: wording.name(label(cell)))
    short = full.str.replace(r"\S+\.py:(?=\w)", "", regex=True)
    return short if short.nunique() == full.nunique() else full


def _headings(table: pd.DataFrame, across: list[str], wording: Wording) -> list[str]:
    parts = []
    for axis in across:
        start = "" if axis in ("case", "model", "policy") else f"{wording.name(axis)} "
        parts.append([name and start + name for name in names_of(table[axis], wording)])
    return [", ".join(filter(None, words)) for words in zip(*parts, strict=True)]


def _placed(
    table: pd.DataFrame, wish: dict[str, Any], axes: list[str], series: list[str]
) -> tuple[list[str], list[str]]:
    """The axes down and across. One that is not placed goes with the policy, or else down."""
    down, across = ([key for key in wish[part] if key in table] for part in ("rows", "columns"))
    for axis in axes:
        if axis in table and axis not in (*down, *across, "instance"):
            (across if axis in series and "policy" in across else down).append(axis)
    return down, across


def _cell(points: pd.DataFrame, column: str, line: pd.DataFrame) -> _Cell:
    """A mean needs every instance of its line, or else it could not be compared with the others."""
    by_instance = points[column].set_axis(points.get("instance", [0] * len(points)))
    nothing = Estimate(np.nan, np.nan, np.nan)
    if not is_numeric(points[column]):
        return _Cell(nothing, by_instance, ", ".join(map(label, by_instance.unique())))
    if len(points) < line["heading"].value_counts().max():
        return _Cell(nothing, by_instance, "incomplete")
    text = result_text(points, column, keep_zeros=True)
    return _Cell(estimate_of(points, column), by_instance, text or "no value")


def estimate_of(points: pd.DataFrame, column: str) -> Estimate:
    """One point's own result, or the mean over several instances."""
    if len(points) > 1:
        return _mean(points[column])
    ends = measure_of(column, points).ends(points) or [points[column]] * 2
    middle, low, high = (float(numbers.iloc[0]) for numbers in (points[column], *ends))
    return Estimate(middle, low, high)


def result_text(points: pd.DataFrame, column: str, keep_zeros: bool = False) -> str:
    """That estimate, with the digits that its interval allows."""
    scale = 100.0 if column == "gap_percent" else 0.0
    if column in ("gap", "difference") and "value" in points:
        scale = points["value"].abs().max()
    keep_zeros = keep_zeros and points[column].dtype.kind == "f"
    return estimate_text(estimate_of(points, column), scale=scale, keep_zeros=keep_zeros)


def _mean(numbers: pd.Series) -> Estimate:
    """With Student's interval. Each instance has its own runs, so that covers their noise too."""
    mean, radius = numbers.mean(skipna=False), stdtrit(len(numbers) - 1, 0.975) * numbers.sem()
    return Estimate(mean, mean - radius, mean + radius)


def _best(cells: dict[str, _Cell], better: int) -> str | None:
    """The heading of the cell that leads every other. A cell with no value might be the best."""
    if not better or len(cells) < 2 or any(cell.estimate.is_missing for cell in cells.values()):
        return None
    first, *others = sorted(cells, key=lambda heading: -better * cells[heading].estimate.middle)
    pairs = ((cells[first], cells[other])[::better] for other in others)
    return first if all(_is_above(*pair) for pair in pairs) else None


def _is_above(upper: _Cell, lower: _Cell) -> bool:
    one, other = upper.estimate, lower.estimate
    if len(upper.by_instance) > 1:
        least_lead = _mean(upper.by_instance - lower.by_instance).low
    else:
        # As if the errors were independent. Policies share much of theirs, so this is cautious.
        noise = np.hypot(one.middle - one.low, other.high - other.middle)
        least_lead = one.middle - other.middle - noise
    return upper.text != lower.text and bool(least_lead > _ROUNDING * abs(one.middle))


def _yardstick_columns(
    table: pd.DataFrame, lines: list[pd.DataFrame], value: str
) -> dict[str, list[str]]:
    """The optimum or bound beside values, and its kind wherever that changes from row to row."""
    if "yardstick_value" not in table or table["yardstick_value"].isna().all():
        return {}
    kinds, columns = table["yardstick"].dropna().unique(), {}
    source = {"value": "yardstick_value", "value_per_arm": "yardstick_per_arm"}.get(value, "")
    if source in table:
        heading = kinds[0][0].upper() + kinds[0][1:] if len(kinds) == 1 else "Optimum or bound"
        columns[heading] = [
            result_text(line.dropna(subset=source).pipe(_one_each), source, keep_zeros=True)
            if line[source].notna().any()
            else "–"
            for line in lines
        ]
    if len(kinds) > 1 and (columns or measure_of(value, table).is_gap):
        columns["Yardstick"] = [" or ".join(line["yardstick"].dropna().unique()) for line in lines]
    return columns


def _one_each(line: pd.DataFrame) -> pd.DataFrame:
    """One point of each instance, since the policies share their yardstick."""
    return line.drop_duplicates("instance") if "instance" in line else line.head(1)


def over_instances(table: pd.DataFrame) -> str:
    """The note on a table of means."""
    return f"Means over {table['instance'].nunique()} instances, with 95% intervals."


def starred(table: pd.DataFrame) -> pd.Series:
    """The points that drew a warning, unless all did."""
    warned = table.reindex(columns=["warnings"])["warnings"].notna()
    return warned & (not warned.all())


def caveats(table: pd.DataFrame, failed: int) -> str:
    """What a reader of the table alone must be told."""
    sentences = [f"Failed points left out: {failed}."] if failed else []
    sentences += reasons(table)
    if starred(table).any():
        sentences.append("* This point drew a warning; see table.csv.")
    elif "warnings" in table:
        sentences.append("Every point drew a warning; see table.csv.")
    return " ".join(sentences)


def label(cell: Any) -> str:
    """A parameter's value as text."""
    if pd.isna(cell):
        return ""
    return f"{cell:.12g}" if isinstance(cell, float) else str(cell)
