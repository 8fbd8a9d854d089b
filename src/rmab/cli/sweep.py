"""rmab sweep."""

import re
import sys
import time
from argparse import ArgumentParser, Namespace
from collections.abc import Callable
from pathlib import Path

from rmab._support.errors import InputError, suggestion
from rmab.cli.options import workflow_options
from rmab.sweeps.missing_points import Plan, make_plan
from rmab.sweeps.pipeline import PROJECT, messages
from rmab.sweeps.pipeline.launch import hold_lock, jobs_wanted, run_snakemake, snakemake_options
from rmab.sweeps.recipe import refuse_files_under
from rmab.sweeps.schema import parse_assignments, read_settings
from rmab.sweeps.spec import load_sweep

_SECONDS_BETWEEN_LINES = 5

EXAMPLE_COMMANDS = """\
  rmab sweep horizon --quick
  rmab sweep my_sweep.yaml another.yaml --dry-run
  rmab sweep my_study
  rmab sweep my_sweep.yaml --profile slurm -- --jobs 200"""
_SUFFIXES = ".yaml", ".yml"
_OPENS_A_SWEEP = re.compile(
    rb"""^(?:\xef\xbb\xbf|{\s*)?["']?(?:ask|base|grid)["']?\s*:""", re.MULTILINE
)


def add_options(parser: ArgumentParser) -> None:
    parser.add_argument(
        "name",
        metavar="NAME_OR_FILE",
        help="one or more sweep files, a folder of them, or a shipped sweep: discount, horizon, "
        "instances, learning, literature, plays, prevalence, scale or screening",
    )
    workflow_options(parser, "changes to the sweep file")
    parser.set_defaults(out=None)  # a folder keeps its results within it


def run(arguments: Namespace) -> int:
    files, study = chosen_sweeps(arguments)
    outs = {file: arguments.out or usual for file, usual in files.items()}
    layers = [read_settings(arguments.config)] if arguments.config else []
    layers += parse_assignments(arguments.set)
    sweeps = {outs[f] / "sweeps" / f.stem: load_sweep(f, layers, arguments.quick) for f in files}
    options, plans = snakemake_options(arguments), []
    for folder, sweep in sweeps.items():  # all are checked before any runs
        refuse_files_under(sweep.sources(), [folder])
        if not arguments.dry_run:
            hold_lock(folder)
        plans.append(make_plan(sweep, folder, jobs_wanted(options, arguments.cores)))
    if arguments.dry_run:
        print(*map(_status, plans), sep="\n")
        return 0
    statuses = [_build(plan, options) for plan in plans]
    for out in dict.fromkeys(outs.values()):
        folders = {folder.name: folder for folder in sweeps if folder.parent == out / "sweeps"}
        if study or len(folders) > 1:
            from rmab.report.pages import write_index

            title = study.resolve().name if study else "Sweeps"
            print("All reports:", write_index(out, title, folders))
    return max(statuses)


def _status(plan: Plan) -> str:
    return (
        f"{plan.folder.name}: {len(plan.points):,} points, of which {len(plan.finished):,} are "
        f"finished; {len(plan.batches):,} jobs to run"
    )


def _build(plan: Plan, options: list[str]) -> int:
    print(_status(plan), file=sys.stderr)
    plan.write()
    options = [*options, "--keep-going"]
    return _report(plan, run_snakemake("workflow/sweep.smk", plan.folder, options, _counter(plan)))


def _counter(plan: Plan) -> Callable[[], None]:
    """A function that prints the points done and the time left, when there is news."""
    start = last = time.monotonic()
    counted = len(plan.finished)

    def count() -> None:
        nonlocal last, counted
        now = time.monotonic()
        done, share = plan.progress() if plan.batches else (counted, 1.0)
        if done > counted and (share == 1 or now > last + _SECONDS_BETWEEN_LINES):
            last, counted = now, done
            seconds = (now - start) * (1 - share) / share
            left = f"{seconds:.0f} s" if seconds < 100 else f"{seconds / 60:.0f} min"
            line = f"{plan.folder.name}: {done:,} of {len(plan.points):,} points done"
            print(line + (f", about {left} left" if share < 1 else ""), file=sys.stderr, flush=True)

    return count


def _report(plan: Plan, finished: bool) -> int:
    """Print the warnings, the failures and where the results are. Returns the exit status."""
    failures, folder = plan.failures(), plan.folder
    logs = [folder / "logs" / name for name in ("figures.log", "report.log")]
    messages.show("warning", [*messages.warnings_in(logs), *plan.warnings()])
    messages.show("error", failures)
    if not finished:
        print(
            "error: the sweep did not finish; the same command goes on from here", file=sys.stderr
        )
        return 1
    if failures:
        print(
            f"error: {len(failures):,} of {len(plan.points):,} points failed; "
            "the table's `error` column gives each cause",
            file=sys.stderr,
        )
    for label, name in (
        ("Table:", "table.csv"),
        ("Figures:", "figures"),
        ("Report:", "report.html"),
    ):
        if (folder / name).exists():
            print(label, folder / name)
    return 1 if failures else 0


def chosen_sweeps(arguments: Namespace) -> tuple[dict[Path, Path], Path | None]:
    """Each file with its usual folder of results; and the study, if that is all that was named.

    Further names arrive among the words for Snakemake, and are taken from there.
    """
    shipped = {file.stem: file for file in sorted((PROJECT / "sweeps").glob("*.yaml"))}
    names, words = [arguments.name], arguments.snakemake
    while (
        words
        and not words[0].startswith("-")
        and (words[0].endswith(_SUFFIXES) or words[0] in shipped or _within(words[0]))
    ):
        names.append(words.pop(0))
    files: dict[str, Path] = {}
    by_name = [shipped[name] for name in names if name in shipped]
    for file in (file for name in names for file in _files_of(name, shipped)):
        if not files.setdefault(file.stem, file).samefile(file):
            raise InputError(f"{files[file.stem]} and {file} would share their results; rename one")
    is_study = len(names) == 1 and _within(names[0])
    results = {
        file: (Path() if file in by_name else file.parent) / "results" for file in files.values()
    }
    return results, Path(names[0]) if is_study else None


def _files_of(name: str, shipped: dict[str, Path]) -> list[Path]:
    if Path(name).is_file():
        return [Path(name)]
    if files := _within(name):
        return files
    if name in shipped:
        return [shipped[name]]
    if Path(name).is_dir():
        raise InputError(f"{name} holds no sweep: a YAML file with a line `ask:`")
    raise InputError(f"{name}: no such file or shipped sweep; {suggestion(name, shipped)}")


def _within(folder: str) -> list[Path]:
    """A folder's sweeps. Arm files and a config may lie beside them."""
    files = sorted(file for suffix in _SUFFIXES for file in Path(folder).glob(f"[!.]*{suffix}"))
    return [file for file in files if file.is_file() and _OPENS_A_SWEEP.search(file.read_bytes())]
