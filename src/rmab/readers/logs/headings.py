"""Which columns of a table are wanted, and under which names.

A column's name is rmab's own, such as `state`. One part of a joined column is `arm+0`, and one
period of a wide table is `state@week 1`.
"""

import re
from collections.abc import Collection, Mapping, Sequence
from typing import Any

from rmab._support.errors import InputError
from rmab.problem.labels.words import keyword, shown
from rmab.readers.header import Choice, by_headings

ADVICE = (
    "; if yours have other headings, name them with --column NAME=HEADING. For a column for each "
    "period, such as s1, s2, ..., write --column state='s*' action='a*'"
)
_BY_PERIOD = "state", "action"


class Wanted:
    """A `Chooser` for the columns that have their `usual` headings, or those that are `given`."""

    def __init__(
        self,
        usual: Mapping[str, Sequence[str]],
        optional: Collection[str],
        given: Mapping[str, Any],
    ) -> None:
        self.given = _checked(usual, optional, given)
        taken = {keyword(heading) for heading in self.given.values()}
        if len(taken) < len(self.given):
            raise InputError("--column gives one heading for two columns")
        self._headings = {
            name: [heading for heading in usual[name] if keyword(heading) not in taken]
            for name in usual
            if name not in given
        } | {name: [heading] for name, heading in self.given.items() if "*" not in heading}
        self._optional = {name for name in optional if name not in self.given}
        self._needed = [name for name in usual if name not in self._optional]
        self._plain = by_headings(self._headings, self._optional)

    def heading(self, name: str) -> str:
        """What the column was first looked for as."""
        return self.given.get(name) or (self._headings[name] or [name])[0]

    def __call__(self, cells: list[str]) -> Choice:
        columns, _, repeated = self._plain(cells)
        places = {keyword(cell): at for at, cell in enumerate(cells)}
        for name, heading in self.given.items():
            parts = [places.get(keyword(part), -1) for part in heading.split("+")]
            if name not in columns and len(parts) > 1 and min(parts) >= 0:
                columns |= {f"{name}+{k}": at for k, at in enumerate(parts)}
        found = {name.partition("+")[0] for name in columns}
        if "time" in self._needed and not found & {"time", "state"}:
            for name in (name for name in _BY_PERIOD if name not in found):
                periods = _periods(self.heading(name), cells, taken=columns.values())
                columns |= {f"{name}@{period}": at for period, at in periods.items()}
                found |= {name, "time"} if len(periods) > (name == "state") else set()
        if "next_state" in found and "time" not in self.given:
            found.add("time")  # each row is a whole transition
        return Choice(columns, [name for name in self._needed if name not in found], repeated)


def _periods(stem: str, cells: list[str], taken: Collection[int]) -> dict[str, int]:
    """The columns such as state_week1 or 2024_state, by period. A * marks the period's place."""
    before, star, after = map(re.escape, stem.partition("*"))
    forms = [f"{before}(.+){after}"] if star else [rf"{before}[\W_]*(.+)", rf"(.+?)[\W_]+{before}"]
    periods = {}
    for at, cell in enumerate(cells):
        matches = (re.fullmatch(form, cell.strip(), re.IGNORECASE) for form in forms)
        period = next((found[1] for found in matches if found), "")
        if at not in taken and re.search(r"\d|^baseline$", period, re.IGNORECASE):
            periods[period] = at
    return periods


def _checked(
    usual: Mapping[str, Sequence[str]], optional: Collection[str], given: Mapping[str, Any]
) -> dict[str, str]:
    if not isinstance(given, Mapping):
        raise InputError(f"columns must be a dict like {{'arm': 'id'}}, not {shown(given)}")
    for name, heading in given.items():
        if name not in usual:
            raise InputError(
                f"--column {name}={heading}: write NAME=HEADING, where NAME is one of "
                f"{', '.join(name for name in usual if ':' not in name)}, and HEADING is what "
                "your table calls it"
            )
        if heading in (None, "") and name not in optional:
            raise InputError(f"--column {name}=: this column is needed; give its heading")
    return {
        name: "+".join(map(str, heading)) if isinstance(heading, list | tuple) else str(heading)
        for name, heading in given.items()
        if heading not in (None, "")
    }
