"""rmab reproduce."""

import json
import sys
import tempfile
from argparse import ArgumentParser, Namespace
from pathlib import Path

from rmab._support.errors import InputError
from rmab._support.output import may_write_page, write_text
from rmab._support.result_tables import read_rows
from rmab.cli.options import workflow_options
from rmab.paper.claims.claim import tally
from rmab.paper.config import Config, load_config
from rmab.paper.reproduction import Reproduction
from rmab.readers.arm_files.loading import load_arms
from rmab.sweeps.pipeline import PROJECT, messages
from rmab.sweeps.pipeline.launch import hold_lock, run_snakemake, snakemake_options
from rmab.sweeps.recipe import is_file, refuse_files_under
from rmab.sweeps.schema import parse_assignments, read_settings

_OUTPUTS = "tables", "figures", "parts", "logs", "report.html", "provenance.json"

EXAMPLE_COMMANDS = """\
  rmab reproduce --quick
  rmab reproduce --set comparisons.runs=1000 --out careful
  rmab reproduce --profile slurm -- --default-resources slurm_account=lab"""


def add_options(parser: ArgumentParser) -> None:
    workflow_options(parser, "changes to the default config (./config.yaml, if there is one)")


def run(arguments: Namespace) -> int:
    config, out = _config(arguments), arguments.out.resolve()
    # In a checkout, share Snakemake's records with a bare `snakemake`. Elsewhere keep them in DIR.
    in_checkout = out.name == "results" and (out.parent / "Snakefile").exists()
    folder, prefix = (out.parent, "results/") if in_checkout else (out, "")
    options = [_target(word, out, prefix) for word in snakemake_options(arguments)]
    resolved = json.dumps({"resolved": config.plain(), "out": prefix})
    if arguments.dry_run:
        return 0 if _dry_run(folder, options, resolved) else 1
    config_file, report = out / ".config.json", out / "report.html"
    if not may_write_page(report):
        raise InputError(f"{report} was not written by rmab; move it, or choose another --out")
    hold_lock(out)
    write_text(config_file, resolved)
    if not run_snakemake("Snakefile", folder, [*options, "--configfile", str(config_file)]):
        print("error: the run did not finish; the cause is above", file=sys.stderr)
        return 1
    # Options for Snakemake may have asked for something else, and left an older report as it was.
    is_current = report.exists() and (not arguments.snakemake or _is_newer(report, config_file))
    if is_current:
        logs = Reproduction(config, f"{arguments.out}/").logs_of_results()
        messages.show("warning", messages.warnings_in(logs))
        print("Claims:", tally(read_rows(out / "tables" / "claims.csv")))
        print("Report:", arguments.out / "report.html")
    return 0


def _dry_run(folder: Path, options: list[str], resolved: str) -> bool:
    """Say what would run, without making the output folder. True on success."""
    with tempfile.TemporaryDirectory() as scratch:
        config_file = Path(scratch, "config.json")
        write_text(config_file, resolved)
        options = [*options, "--dry-run", "--configfile", str(config_file)]
        return run_snakemake("Snakefile", folder if folder.exists() else Path(scratch), options)


def _is_newer(file: Path, other: Path) -> bool:
    return file.stat().st_mtime >= other.stat().st_mtime


def _target(word: str, out: Path, prefix: str) -> str:
    """A path into the output folder, as the workflow spells it. Any other word is left alone."""
    path = Path(word).resolve()
    is_output = any(path.is_relative_to(out / name) for name in _OUTPUTS)
    return prefix + path.relative_to(out).as_posix() if is_output else word


def _config(arguments: Namespace) -> Config:
    """The defaults, under the user's file, --quick and --set."""
    default, own = PROJECT / "config.yaml", arguments.config or Path("config.yaml")
    if not arguments.config and not own.exists():
        own = default
    config = load_config(
        [read_settings(default), read_settings(own)],
        parse_assignments(arguments.set),
        quick=arguments.quick,
        source=f"{own.name} with --set" if arguments.set else own.name,
        folders=[] if own is default else [own.parent],
    )
    _check_arm_files(config, arguments.out)
    return config


def _check_arm_files(config: Config, out: Path) -> None:
    """Each can be read, and lies where the run does not write."""
    files = {
        (source, recipe.layout)
        for recipe in config.recipes()
        for source in recipe.model
        if is_file(source)
    }
    refuse_files_under([source for source, _ in files], [out / name for name in _OUTPUTS])
    for source, layout in files:
        load_arms(source, layout)
