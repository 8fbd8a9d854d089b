"""rmab sweep."""

import sys
from argparse import Namespace
from pathlib import Path

from rmab.errors import InputError, suggestion
from rmab.pipeline import messages
from rmab.pipeline.launch import run_snakemake, snakemake_options
from rmab.pipeline.lock import hold_lock
from rmab.pipeline.project import PROJECT
from rmab.studies.recipe import refuse_files_under
from rmab.studies.schema import parse_assignments, read_settings
from rmab.studies.sweeps.plan import Plan, make_plan
from rmab.studies.sweeps.spec import load_sweep


def run(arguments: Namespace) -> int:
    file = _find(arguments.name)
    layers = [read_settings(arguments.config)] if arguments.config else []
    sweep = load_sweep(file, layers + parse_assignments(arguments.set), arguments.quick)
    options, folder = snakemake_options(arguments), arguments.out / "sweeps" / file.stem
    refuse_files_under(sweep.sources(), [folder])
    if not arguments.dry_run:
        hold_lock(folder)
    plan = make_plan(sweep, folder)
    status = (
        f"{file.stem}: {len(plan.points):,} points, of which {len(plan.finished):,} are finished; "
        f"{len(plan.batches):,} jobs to run"
    )
    print(status, file=sys.stdout if arguments.dry_run else sys.stderr)
    if arguments.dry_run:
        return 0
    plan.write()
    finished = run_snakemake("workflow/sweep.smk", folder, [*options, "--keep-going"])
    return _report(plan, finished)


def _report(plan: Plan, finished: bool) -> int:
    """Print the warnings, the failures and where the results are. Returns the exit status."""
    failures, folder = plan.failures(), plan.folder
    messages.show("warning", plan.warnings())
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
    for label, output in (("Table:", folder / "table.csv"), ("Figures:", folder / "figures")):
        if output.exists():
            print(label, output)
    return 1 if failures else 0


def _find(name: str) -> Path:
    shipped = {file.stem: file for file in sorted((PROJECT / "sweeps").glob("*.yaml"))}
    if Path(name).is_file():
        return Path(name)
    if name not in shipped:
        raise InputError(f"{name}: no such file or shipped sweep; {suggestion(name, shipped)}")
    return shipped[name]
