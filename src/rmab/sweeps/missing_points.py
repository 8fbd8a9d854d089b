"""Which points of a sweep are still missing, and the batches that will compute them."""

import itertools
import json
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from rmab._support.output import own_files, remove_own_files, write_text
from rmab.sweeps.arguments import in_role
from rmab.sweeps.job_sizes import effort, job_resources
from rmab.sweeps.keys import DETAILS
from rmab.sweeps.point_cells import PointCells
from rmab.sweeps.points import BanditPoint, Point
from rmab.sweeps.recipe import source_hashes
from rmab.sweeps.spec import Sweep
from rmab.sweeps.store import (
    digest,
    drop_records,
    finished_points,
    point_keys,
    read_records,
)

_FIGURES_DONE = "figures/.done"
_SHORTEST_JOB_SECONDS, _LONGEST_JOB_SECONDS = 1.0, 120.0
_BANDIT_KEYS = list(BanditPoint.model_fields)


@dataclass(frozen=True)
class Plan:
    """A sweep, compared with what its folder already holds."""

    sweep: Sweep
    folder: Path
    points: dict[str, Point]
    """By key, in the order of the table."""
    finished: dict[str, str]
    """The batch that holds each finished point."""
    batches: dict[str, list[str]]
    """The keys of the points in each batch that is still to run."""

    def write(self) -> None:
        """Write what the workflow reads, and remove a table that is no longer the answer."""
        resources = {name: job_resources([]) for name in sorted(set(self.finished.values()))}
        for name, keys in self.batches.items():
            points = [self.points[key] for key in keys]
            resources[name] = job_resources(points)
            batch = {"ask": self.sweep.ask, "seed": self.sweep.seed, "points": points}
            self._update(f"batches/{name}.json", batch)
        drop_records(self.folder, self.points.keys() - self.finished.keys())
        rows = [self._row(key, point) for key, point in self.points.items()]
        rows_changed = self._update("rows.json", rows)
        if rows_changed or self.batches:
            self._remove_results()
        if not all(map(Path.exists, own_files(self.folder / "figures"))):
            (self.folder / _FIGURES_DONE).unlink(missing_ok=True)
        if not all(map(Path.exists, own_files(self.folder / "tables"))):
            (self.folder / "report.html").unlink(missing_ok=True)
        self._update(
            "plan.json",
            {
                "batches": dict(sorted(resources.items())),
                "axes": self._cells.axes,
                "name": self.folder.name,
                "series": self._cells.series,
                "details": DETAILS.get(self.sweep.ask, []),
                "figures": self._cells.figures(),
                "tables": self._cells.tables(),
                "wording": self._cells.wording(),
                "provenance": {
                    "config": self._cells.settings(),
                    "own_code": source_hashes(self.sweep.names()),
                },
            },
        )

    def progress(self) -> tuple[int, float]:
        """During a run: the points that are done, and their share of this run's work."""
        done = [n for n in self.batches if (self.folder / "points" / f"{n}.jsonl").exists()]
        points = len(self.finished) + sum(len(self.batches[name]) for name in done)
        return points, sum(self._seconds[name] for name in done) / sum(self._seconds.values())

    @cached_property
    def _seconds(self) -> dict[str, float]:
        return {
            name: sum(effort(self.points[key]).seconds for key in keys)
            for name, keys in self.batches.items()
        }

    def failures(self) -> list[str]:
        """After a run: each point that failed, and each job that did not finish, with its log."""
        lines = []
        for name, keys in self.batches.items():
            file = self.folder / "points" / f"{name}.jsonl"
            log = self.folder / "logs" / f"{name}.log"
            if not file.exists():
                if log.exists():  # or else it never started
                    lines.append(f"a job of {len(keys)} points did not finish; log: {log}")
                continue
            for key, record in read_records([file]).items():
                if "error" in record and key in self.points:
                    point = self._cells.name(self.points[key])
                    lines.append(f"point {point}: {record['error']}; log: {log}")
        return lines

    def warnings(self) -> list[str]:
        """After a run: each warning about points, once, from this run or an earlier one."""
        names = {*self.finished.values(), *self.batches}
        files = (self.folder / "points" / f"{name}.jsonl" for name in names)
        records = read_records(filter(Path.exists, files))
        warned: dict[str, list[Point]] = {}
        for key, point in self.points.items():
            for message in records.get(key, {}).get("warnings", ()):
                warned.setdefault(message, []).append(point)
        lines = []
        for message, (first, *others) in warned.items():
            more = f" (and {len(others):,} more)" if others else ""
            lines.append(f"point {self._cells.name(first)}{more}: {message}")
        return lines

    @cached_property
    def _cells(self) -> PointCells:
        return PointCells(self.sweep, self.points.values())

    def _row(self, key: str, point: Point) -> dict[str, Any]:
        """A row of the table, without its results."""
        parameters, published = self._cells.parameters(point), self._cells.published(point)
        return {"key": key, "parameters": parameters, "beside": published}

    def _remove_results(self) -> None:
        details = itertools.chain(*DETAILS.values())
        for name in (
            "table.csv",
            "timings.csv",
            "table.tex",
            "provenance.json",
            "report.html",
            _FIGURES_DONE,
            *details,
        ):
            (self.folder / name).unlink(missing_ok=True)
        remove_own_files(self.folder / "figures")
        remove_own_files(self.folder / "tables")

    def _update(self, name: str, value: Any) -> bool:
        """Write JSON unless the file holds it already, so that its age means something.

        Returns whether it was written.
        """
        file, text = self.folder / name, json.dumps(value)
        if file.exists() and file.read_bytes() == text.encode():
            return False
        write_text(file, text)
        return True


def make_plan(sweep: Sweep, folder: Path, jobs: int = 24) -> Plan:
    """Compare the sweep with what the folder holds, and share the rest among about `jobs` jobs."""
    listed = sweep.points()
    points = dict(zip(point_keys(sweep.ask, sweep.seed, listed), listed, strict=True))
    finished = finished_points(points, folder)
    missing = {key: point for key, point in points.items() if key not in finished}
    cells = PointCells(sweep, listed)
    cells.figures()  # so that a fault in these is found before any job runs
    cells.tables()
    cells.wording()
    return Plan(sweep, folder, points, finished, _batches(missing, sweep.job_seconds, jobs))


def _batches(
    points: dict[str, Point], job_seconds: float | None, jobs: int
) -> dict[str, list[str]]:
    """Points of one bandit stay together, since they share work."""
    seconds = {key: effort(point).seconds for key, point in points.items()}
    if job_seconds is None:
        even_share = sum(seconds.values()) / jobs
        job_seconds = min(max(even_share, _SHORTEST_JOB_SECONDS), _LONGEST_JOB_SECONDS)
    batches: list[list[str]] = []
    filled = 0.0
    for key in sorted(points, key=lambda key: _bandit_of(points[key])):
        if not batches or filled >= job_seconds:
            batches.append([])
            filled = 0.0
        batches[-1].append(key)
        filled += seconds[key]
    return {digest(keys): keys for keys in batches}


def _bandit_of(point: Point) -> str:
    """The parameters that define the point's bandit, as text to sort by."""
    return repr([point["model"], in_role(point, "model"), *map(point.get, _BANDIT_KEYS)])
