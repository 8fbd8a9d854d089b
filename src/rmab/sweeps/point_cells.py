"""What a sweep's table says of each point, apart from its results."""

import json
import re
from collections.abc import Collection
from contextlib import suppress
from functools import cached_property
from typing import Any

from rmab._support.errors import InputError, suggestion
from rmab._support.output import Row
from rmab.sweeps.arguments import parameter_names
from rmab.sweeps.keys import OWN_WORDS
from rmab.sweeps.named_policies import BASE
from rmab.sweeps.own_code import found, is_code
from rmab.sweeps.points import MEASURES, NAMING_KEYS, POINTS, Point
from rmab.sweeps.recipe import short_names
from rmab.sweeps.spec import Sweep

_SWITCHES = "unobserved", "at_most", "exact", "assume_true"
"""These get a column only in a sweep that turns them on."""
_ONLY_IN_DETAILS = "index", "state", "action", "period", "step", "arm"


class PointCells:
    """The parameters and the published results of a sweep's points, as cells."""

    def __init__(self, sweep: Sweep, points: Collection[Point]) -> None:
        self._sweep, self._points = sweep, points
        self._names = short_names(sweep.names())

    @cached_property
    def _keys(self) -> list[str]:
        """The parameters that any point has, in the schema's order. Arguments follow their code."""
        used = dict.fromkeys(
            key
            for point in self._points
            for key, value in point.items()
            if key != MEASURES and value is not None and (value or key not in _SWITCHES)
        )
        order = ["case", *POINTS[self._sweep.ask].model_fields]
        return sorted(used, key=lambda key: (order.index(key.partition(".")[0]), "." in key))

    @property
    def columns(self) -> list[str]:
        """What the table calls them."""
        return list(map(self._column, self._keys))

    @property
    def axes(self) -> list[str]:
        """The columns along which the figures are laid out."""
        grid = self._sweep.grid
        return [self._column(key) for key in grid if len(grid[key]) > 1 and key in self._keys]

    @property
    def series(self) -> list[str]:
        """The columns that usually tell a figure's lines apart."""
        if "policy" not in self._keys:
            return ["model", "bandwidth"]
        return [self._column(key) for key in self._keys if key.startswith(("policy", BASE))]

    def parameters(self, point: Point) -> Row:
        """A cell for each column."""
        return {self._column(key): self._cell(key, point.get(key)) for key in self._keys}

    def settings(self) -> dict[str, Any]:
        """The sweep in the table's words, which hold none of this machine's folders.

        A setting that none of a case's points uses, such as `plays` beside a budget, is None.
        """
        used = {(point.get("case") or "", key) for point in self._points for key in point}
        cases = {
            name: {
                "base": {
                    self._column(key): self._cell(key, value) if (name, key) in used else None
                    for key, value in case["base"].items()
                },
                "grid": {
                    self._column(key): [self._cell(key, value) for value in values]
                    for key, values in case["grid"].items()
                },
            }
            for name, case in self._sweep.cases.items()
        }
        published = [
            ({self._column(key): self._cell(key, v) for key, v in where.items()}, results)
            for where, results in self._sweep.published
        ]
        return {
            "ask": self._sweep.ask,
            "seed": self._sweep.seed,
            "cases": cases,
            "published": published,
        }

    def figures(self) -> list[dict[str, Any]]:
        """The figures that the sweep asks for, with their columns checked."""
        known, figures = [*self.columns, *self._sweep.results], {}
        for figure in self._sweep.figures:
            if figure.name in figures:
                raise InputError(f"two figures are called {figure.name}")
            for key in (figure.x, figure.y, *figure.hue, *figure.col):
                if self._column(key) not in known:
                    hint = suggestion(key, known)
                    raise InputError(f"figure {figure.name}: the table has no column {key}; {hint}")
            figures[figure.name] = dict(figure) | {
                "x": self._column(figure.x),
                "y": self._column(figure.y),
                "hue": list(map(self._column, figure.hue)),
                "col": list(map(self._column, figure.col)),
            }
        return list(figures.values())

    def tables(self) -> list[dict[str, Any]]:
        """The tables that the sweep asks for, with their columns checked."""
        results = [key for key in self._sweep.results if key not in _ONLY_IN_DETAILS]
        parameters = [*self.columns, *(key for key in ("arms", "plays") if key in results)]
        tables: dict[str, dict[str, Any]] = {}
        for table in self._sweep.tables:
            if table.name in tables:
                raise InputError(f"two tables are called {table.name}")
            rows, columns = (list(map(self._column, keys)) for keys in (table.rows, table.columns))
            place, placed = f"table {table.name}", [*rows, *columns]
            for key in placed:
                if key not in parameters:
                    hint = suggestion(key, parameters)
                    raise InputError(f"{place}: the sweep has no parameter {key}; {hint}")
                if placed.count(key) > 1:
                    raise InputError(f"{place}: {key} is given twice; keep one")
            if table.value not in results:
                hint = suggestion(table.value, results)
                raise InputError(f"{place}: table.csv has no result {table.value}; {hint}")
            tables[table.name] = dict(table) | {"rows": rows, "columns": columns}
        return list(tables.values())

    def wording(self) -> dict[str, Any]:
        """The sweep's `names` and `as_costs`, with the keys of `names` checked.

        A key that matches nothing is refused, unless it may still be right, and then goes on as
        `unmatched`: the labels of arms, states and actions are known only once the arms are built,
        and --quick or --set may have left out what it names.
        """
        keys, faults = self._sweep.wording["names"], {}
        known = self._words() if keys else []
        for key in keys:
            if key not in known and not self._may_be_shown(key):
                hint = suggestion(key, known)
                faults[key] = f"names: the sweep has no column or value {key}; {hint}"
        if faults and self._sweep.is_as_written and self._sweep.ask != "indexability":
            raise InputError("\n".join(faults.values()))
        return self._sweep.wording | {"unmatched": faults}

    def _words(self) -> list[str]:
        """The parameters' cells, the columns, and the other words that are shown."""
        cells = (cell for point in self._points for cell in self.parameters(point).values())
        texts = (cell for cell in cells if isinstance(cell, str))
        return list(dict.fromkeys([*texts, *self.columns, *self._sweep.results, *OWN_WORDS]))

    def _may_be_shown(self, key: str) -> bool:
        """Whether it is a number or a switch as tables spell it, or in a part that is left out."""
        with suppress(ValueError):
            if key in (_text(float(key)), f"{float(key):.0f}"):
                return True
        mentioned = {"True", "False", *map(self._column, self._sweep.mentioned)}
        return set(re.split(r" \+ |, ", key)) <= mentioned  # a list's cell joins its items

    def published(self, point: Point) -> Row:
        """A cell for each kind of published result. The first entry that matches has the say."""
        cells: Row = {column: None for _, results in self._sweep.published for column in results}
        for where, results in reversed(self._sweep.published):
            if all(key in point and _is_same(point[key], value) for key, value in where.items()):
                cells |= results
        return cells

    def name(self, point: Point) -> str:
        """What a message calls the point."""
        keys = [key for key in self._sweep.grid or ["model"] if point.get(key) is not None]
        return ", ".join(f"{self._column(key)}={self._cell(key, point[key])}" for key in keys)

    def _column(self, key: str) -> str:
        return self._sweep.columns.get(key, key)

    def _cell(self, key: str, value: Any) -> object:
        if key in NAMING_KEYS and value is not None:
            names = value if key == "model" else [value]
            return " + ".join(self._names.get(name, name) for name in names)
        if key in self._ambiguous and value is not None:
            return json.dumps(value, ensure_ascii=False)
        if isinstance(value, bool) and key.partition(".")[2] not in self._users_arguments:
            return value  # rmab's own switches read True and False in every table
        return _shown(value)

    @cached_property
    def _users_arguments(self) -> set[str]:
        return parameter_names(map(found, filter(is_code, self._sweep.names())))

    @cached_property
    def _ambiguous(self) -> set[str]:
        """The arguments with values that look alike, such as 1 and "1". They are shown as JSON."""
        ambiguous = set()
        for key in (key for key in self._keys if "." in key):
            values = {repr(point.get(key)): point.get(key) for point in self._points}.values()
            alike: dict[str, Any] = {}
            for value in values:
                text = "" if value is None else _text(_shown(value))
                if not _is_same(alike.setdefault(text, value), value):
                    ambiguous.add(key)
        return ambiguous


def _shown(value: Any) -> object:
    if isinstance(value, tuple | list):
        return ", ".join(map(_text, value))
    return json.dumps(value) if isinstance(value, dict | bool) else value


def _text(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.12g}"
    return value if isinstance(value, str) else json.dumps(value)


def _is_same(one: Any, other: Any) -> bool:
    """As `==`, but true is not 1."""
    return bool(one == other) and isinstance(one, bool) == isinstance(other, bool)
