"""What a sweep's table says of each point, apart from its results."""

from collections.abc import Collection
from functools import cached_property

from rmab.output import Row
from rmab.studies.recipe import short_names
from rmab.studies.sweeps.points import POINTS, Point
from rmab.studies.sweeps.spec import Sweep

_SWITCHES = "unobserved", "at_most"
"""These get a column only in a sweep that turns them on."""


class Rows:
    """The parameters and the published results of a sweep's points, as cells."""

    def __init__(self, sweep: Sweep, points: Collection[Point]) -> None:
        self._sweep, self._points = sweep, points
        self._model_names = short_names(sweep.sources())

    @cached_property
    def columns(self) -> list[str]:
        """The parameters that any point has, in the order of the schema."""
        used = {
            key
            for point in self._points
            for key, value in point.items()
            if value is not None and (value or key not in _SWITCHES)
        }
        return [key for key in ("case", *POINTS[self._sweep.ask].model_fields) if key in used]

    @cached_property
    def axes(self) -> list[str]:
        """The columns along which the figures are laid out."""
        grid = self._sweep.grid
        return [key for key in grid if len(grid[key]) > 1 and key in self.columns]

    def parameters(self, point: Point) -> Row:
        """A cell for each column."""
        return {key: self._cell(key, point.get(key)) for key in self.columns}

    def published(self, point: Point) -> Row:
        """A cell for each kind of published result. The first entry that matches has the say."""
        cells: Row = {column: None for _, results in self._sweep.published for column in results}
        for where, results in reversed(self._sweep.published):
            if where.items() <= point.items():
                cells |= results
        return cells

    def name(self, point: Point) -> str:
        """What a message calls the point."""
        keys = [key for key in self._sweep.grid or ["model"] if point.get(key) is not None]
        return ", ".join(f"{key}={self._cell(key, point[key])}" for key in keys)

    def _cell(self, key: str, value: object) -> object:
        if not isinstance(value, tuple):
            return value
        if key == "model":
            return " + ".join(self._model_names[source] for source in value)
        return ", ".join(item if isinstance(item, str) else f"{item:.12g}" for item in value)
