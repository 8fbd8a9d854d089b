"""The lines of a long table as arrays, with each label replaced by a number."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from itertools import count
from operator import itemgetter
from typing import Any

import numpy as np

from rmab.arrays import Floats, Ints
from rmab.errors import InputError
from rmab.files.header import Header, column_name, find_header
from rmab.files.numbers import Numbers
from rmab.files.records import Record, record_blocks
from rmab.files.text import shown
from rmab.files.words import action_number, cell_label

_SEVERAL_CELLS = re.compile(r"\n|([\t;,|])(?:[^\t;,|]*+\1){3}|\d +-?\d\S* *$")


@dataclass(frozen=True)
class Columns:
    """An entry for each transition. `arm` indexes `arm_names`; the two states index `labels`."""

    source: str
    arm_names: list[str]
    labels: list[str]
    line: Ints
    arm: Ints
    state: Ints
    action: Ints
    next_state: Ints
    probability: Floats
    reward: Floats

    def place(self, at: int) -> str:
        arm = f" (arm {shown(self.arm_names[self.arm[at]])})" if len(self.arm_names) > 1 else ""
        return f"{self.source}, line {self.line[at]}{arm}"


def read_columns(text: str, source: str) -> Columns:
    """Parse a long table, skipping its titles, comments and empty lines."""
    reader = _Reader(find_header(text, source), source)
    for records, lines in record_blocks(text, reader.header.delimiter, source, reader.header.line):
        reader.add(records, lines)
    return reader.finish()


class _Codes:
    """Numbers for labels, in order of appearance."""

    def __init__(self) -> None:
        self._of_cell: dict[str, int] = defaultdict(count().__next__)

    def encode(self, cells: Sequence[str]) -> Ints:
        return np.fromiter(map(self._of_cell.__getitem__, cells), np.int32, len(cells))

    def tidy(self) -> tuple[list[str], Ints]:
        """The distinct labels once they are trimmed, and the new number for each old one."""
        trimmed = _Codes()
        renumbered = trimmed.encode([cell_label(cell) for cell in self._of_cell])
        return list(trimmed._of_cell), renumbered


class _Reader:
    def __init__(self, header: Header, source: str) -> None:
        self.header, self._source = header, source
        self._arms, self._states = _Codes(), _Codes()
        self._numbers = Numbers(usual_mark="," if header.delimiter == ";" else ".")
        self._action = cache(action_number)
        self._blocks: dict[str, list[Any]] = defaultdict(list)

    def add(self, records: list[Record], lines: Sequence[int]) -> None:
        """Take a block whole if every record is regular, and else sift it first."""
        if not self._regular(records):
            sifted = ((self._sift(cells, n), n) for cells, n in zip(records, lines, strict=True))
            kept = [(cells, line) for cells, line in sifted if cells]
            records, lines = [cells for cells, _ in kept], [line for _, line in kept]
        if not records:
            return
        by_column = list(zip(*records, strict=True))
        self._blocks["line"].append(np.array(lines, np.int32))
        for name, at in self.header.columns.items():
            self._blocks[name].append(self._convert(name, by_column[at], lines))

    def finish(self) -> Columns:
        if not self._blocks:
            raise InputError(
                f"{self._source}: no transitions below the header; add a line for each"
            )
        self._numbers.finish()
        arrays = {name: np.concatenate(self._blocks.pop(name)) for name in list(self._blocks)}
        (arm_names, arm_codes), (labels, state_codes) = self._arms.tidy(), self._states.tidy()
        arms = arm_codes[arrays["arm"]] if arm_names else np.zeros_like(arrays["line"])
        arrays |= {name: state_codes[arrays[name]] for name in ("state", "next_state")}
        columns = Columns(self._source, arm_names or [""], labels, **(arrays | {"arm": arms}))
        for name, known in ("arm", arm_names), ("state", labels), ("next_state", labels):
            if "" in known and (blank := getattr(columns, name) == known.index("")).any():
                raise InputError(
                    f"{columns.place(blank.argmax())}: the {name} is missing; fill it in on "
                    "every line"
                )
        return columns

    def _convert(self, name: str, cells: Sequence[str], lines: Sequence[int]) -> Any:
        if name == "action":
            return np.array(list(map(self._action, cells)), np.int8)
        if name in ("probability", "reward"):
            return self._numbers.read(cells, lambda at: f"{self._source}, line {lines[at]}, {name}")
        return (self._arms if name == "arm" else self._states).encode(cells)

    def _regular(self, records: list[Record]) -> bool:
        if set(map(len, records)) != {self.header.width}:
            return False
        actions = set(map(itemgetter(self.header.columns["action"]), records))
        return None not in map(self._action, actions)

    def _sift(self, cells: Record, line: int) -> Record | None:
        """The record at the width of the header, or None if it holds no transition."""
        width, action = self.header.width, self.header.columns["action"]
        padded = cells[:width] + [""] * (width - len(cells))
        if self._action(padded[action]) is None:
            if self._is_remark(padded):
                return None
            raise InputError(
                f"{self._source}, line {line}: the action is {shown(padded[action])}; write 0 or "
                "passive, or 1 or active, and remove lines that are not transitions"
            )
        if extra := "".join(cells[width:]).strip():
            raise InputError(
                f"{self._source}, line {line}: {shown(extra)} lies beyond the {width} columns of "
                f"the header; put quotes round a value that contains {self.header.delimiter!r}"
            )
        return padded

    def _is_remark(self, cells: Record) -> bool:
        """Whether this is an empty line, a comment, a lone note or the header again."""
        filled = [cells[at] for at in self.header.columns.values() if cells[at].strip()]
        if cells[0].startswith("#") or all(map(column_name, filled)):
            return True
        # A lone cell may hide transitions, behind another delimiter or an unclosed quote.
        return len(filled) == 1 and not _SEVERAL_CELLS.search(filled[0].strip())
