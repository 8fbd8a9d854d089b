"""The tables that a sweep asks for: one result, with chosen axes down and across."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from rmab._support.errors import InputError
from rmab.report.latex import Bold, paper_table
from rmab.report.shown import Estimate, estimate_text, reasons
from rmab.report.sweeps.layout import in_panels, is_numeric
from rmab.report.sweeps.results import heading_of, measure_of
from rmab.report.sweeps.wording import PLAIN, Wording, as_text

BOLD_NOTE = "Bold: the best, by more than the noise."
_NOTHING = Estimate(np.nan, np.nan, np.nan)
_BETTER = {"value": 1, "value_per_arm": 1, "difference": 1}
_BETTER |= {"gap": -1, "gap_percent": -1, "regret": -1}
"""1 where more is better and -1 where less is. Of other columns that is not known."""
_NEARLY_EVEN = 0.7
"""To save width, an interval is given by its longer half if the shorter is this share of it."""
_ROUNDING = 1e-6
"""A lead of less than this share of the numbers is a tie."""


class Cell(NamedTuple):
    """One point's own result, or the mean over several instances."""

    estimate: Estimate
    numbers: list[float]
    """Of each instance, in the order of the instances."""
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
    if value not in table or table[value].isna().all():
        return paper_table("l", [value], [["no value"]], foot=caveats(table, failed))
    down, across = _placed(table, wish, axes, series)
    compares_policies = "policy" in table and bool(across) and set(across) <= set(series)
    subject = heading_of(value, table, wording)
    table = table.assign(heading=_headings(table, across, wording) if across else subject)
    headings = list(table["heading"].unique())
    if len(headings) < len(table.groupby(across or "heading", dropna=False)):
        raise InputError(f"table {wish['name']}: `names` gives two of its columns the same name")
    shown = {f"{axis} shown": wording.names_of(table[axis]) for axis in down}
    table = table.assign(is_starred=starred(table), **shown)

    lines = [line for _, line in in_panels(table, down).groupby("panel", sort=False)]
    has_yardstick = wish["yardstick"] and set(across) <= set(series)
    marks_bounds = measure_of(value, table).mixes_yardsticks and not has_yardstick
    marks_bounds = marks_bounds and (table["yardstick"] == "optimum").any()
    rows = []
    for line in lines:
        points = line.groupby("heading", sort=False).indices
        cells = cells_of(line, value, list(points.values()), for_paper=True)
        texts = compared(cells, direction(value, wording) if compares_policies else 0)
        marks = line["is_starred"].map({True: "*", False: ""})
        if marks_bounds:
            marks += (line["yardstick"] != "optimum").map({True: "†", False: ""})
        by_heading = {}
        for (heading, own), text in zip(points.items(), texts, strict=True):
            marked = text + max(marks.iloc[own], key=len)
            by_heading[heading] = Bold(marked) if isinstance(text, Bold) else marked
        # A line may include points on which its axis has no effect.
        names = [max(line[f"{axis} shown"], key=len) for axis in down]
        rows.append([*names, *(by_heading.get(heading, "–") for heading in headings)])

    header = [*(heading_of(axis, table, wording) for axis in down), *headings]
    if has_yardstick:
        for heading, column in _yardstick_columns(table, lines, value).items():
            header.append(wording.name(heading))
            rows = [[*row, text] for row, text in zip(rows, column, strict=True)]
    opening = re.sub("^[a-z]", lambda letter: letter[0].upper(), subject)
    notes = [f"{opening}." if across else ""]
    if "instance" in axes and "instance" not in (*down, *across):
        notes.append(over_instances(table))
    elif any("±" in text or " to " in text for row in rows for text in row[len(down) :]):
        notes.append("Intervals are 95%; a number without one is exact to the digits shown.")
    if any(isinstance(text, Bold) for row in rows for text in row):
        notes.append(BOLD_NOTE)
    if marks_bounds:
        notes.append("† To a bound.")
    foot = " ".join([*notes, caveats(table, failed)]).strip()
    return paper_table("l" * len(down) + "r" * (len(header) - len(down)), header, rows, foot)


def _headings(table: pd.DataFrame, across: list[str], wording: Wording) -> list[str]:
    parts = []
    for axis in across:
        start = "" if axis in ("case", "model", "policy") else f"{wording.name(axis)} "
        parts.append([start + name if name else "" for name in wording.names_of(table[axis])])
    return [", ".join(filter(None, words)) for words in zip(*parts, strict=True)]


def _placed(
    table: pd.DataFrame, wish: dict[str, Any], axes: list[str], series: list[str]
) -> tuple[list[str], list[str]]:
    """The axes down and across. One that is not placed goes with the policy, or else down."""
    down, across = ([key for key in wish[part] if key in table] for part in ("rows", "columns"))
    for axis in axes:
        if axis in table and axis not in (*down, *across, "instance"):
            if axis in series and "policy" in across:
                across.append(axis)
            else:
                down.append(axis)
    return down, across


def cells_of(
    table: pd.DataFrame, column: str, groups: Sequence[Any], for_paper: bool = False
) -> list[Cell]:
    """A cell for each group of row numbers. A group is one point, or its instances."""
    if not is_numeric(table[column]):
        texts = (", ".join(map(as_text, table[column].iloc[group].unique())) for group in groups)
        return [Cell(_NOTHING, [], text) for text in texts]
    ends = measure_of(column, table).ends(table) or [table[column]] * 2
    middle, low, high = (numbers.to_numpy(float) for numbers in (table[column], *ends))
    scales = np.full(len(table), 100.0 if column == "gap_percent" else 0.0)
    if column in ("gap", "difference") and "value" in table:
        scales = table["value"].abs().to_numpy()
    instances = table["instance"].to_numpy() if "instance" in table else np.zeros(len(table))
    keep_zeros = for_paper and table[column].dtype.kind == "f"
    cells = []
    for group in groups:
        first, numbers = group[0], list(middle[sorted(group, key=instances.__getitem__)])
        own = Estimate(middle[first], low[first], high[first])
        estimate = _mean(numbers) if len(numbers) > 1 else own
        shown = _evened(estimate) if for_paper else estimate
        text = estimate_text(shown, scale=scales[first], keep_zeros=keep_zeros)
        cells.append(Cell(estimate, numbers, text))
    return cells


def _evened(estimate: Estimate) -> Estimate:
    middle, low, high, _ = estimate
    shorter, longer = sorted([middle - low, high - middle])
    is_even = shorter >= _NEARLY_EVEN * longer
    return Estimate(middle, middle - longer, middle + longer) if is_even else estimate


def _mean(numbers: Sequence[float]) -> Estimate:
    """With Student's interval. Each instance has its own runs, so that covers their noise too."""
    count, mean = len(numbers), float(np.mean(numbers))
    radius = stdtrit(count - 1, 0.975) * np.std(numbers, ddof=1) / np.sqrt(count)
    return Estimate(mean, mean - radius, mean + radius)


def direction(column: str, wording: Wording) -> int:
    """1 where more is better, -1 where less is, and 0 where that is not known."""
    better = _BETTER.get(column, 0)
    return -abs(better) if wording.as_costs else better


def compared(cells: list[Cell], better: int) -> list[str]:
    """The texts of rival cells. One that leads every other by more than the noise is bold.

    A mean that lacks an instance cannot be compared, and a cell with no number might be the best.
    """
    most = max(len(cell.numbers) for cell in cells)
    cells = [c if len(c.numbers) == most else Cell(_NOTHING, [], "incomplete") for c in cells]
    texts = [cell.text or "no value" for cell in cells]
    if better and len(cells) > 1 and not any(cell.estimate.is_missing for cell in cells):
        best, *others = sorted(cells, key=lambda cell: -better * cell.estimate.middle)
        if all(_is_above(best, c) if better > 0 else _is_above(c, best) for c in others):
            texts[cells.index(best)] = Bold(best.text)
    return texts


def _is_above(upper: Cell, lower: Cell) -> bool:
    one, other = upper.estimate, lower.estimate
    if len(upper.numbers) > 1:
        least_lead = _mean(list(np.subtract(upper.numbers, lower.numbers))).low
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
        columns[heading] = [_yardstick_text(line, source) for line in lines]
    if len(kinds) > 1 and (columns or measure_of(value, table).is_gap):
        columns["Yardstick"] = [" or ".join(line["yardstick"].dropna().unique()) for line in lines]
    return columns


def _yardstick_text(line: pd.DataFrame, column: str) -> str:
    """From one point of each instance, since the policies share their yardstick."""
    known = line.dropna(subset=column)
    known = known.drop_duplicates("instance") if "instance" in known else known.head(1)
    if known.empty:
        return "–"
    return cells_of(known, column, [range(len(known))], for_paper=True)[0].text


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
