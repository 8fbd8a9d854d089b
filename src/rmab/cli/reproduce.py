"""rmab reproduce."""

import json
import sys
import tempfile
from argparse import Namespace
from collections import Counter
from pathlib import Path

from rmab.files import load_arms
from rmab.output import read_table, write_text
from rmab.pipeline.launch import run_snakemake, snakemake_options
from rmab.pipeline.lock import hold_lock
from rmab.pipeline.project import PROJECT
from rmab.studies.config import Config, load_config
from rmab.studies.recipe import is_file, refuse_files_under
from rmab.studies.schema import parse_assignments, read_settings

_OUTPUTS = "tables", "figures", "parts", "logs", "report.html", "provenance.json"


def run(arguments: Namespace) -> int:
    config, out = _config(arguments), arguments.out.resolve()
    options = snakemake_options(arguments)
    # In a checkout, share Snakemake's records with a bare `snakemake`. Elsewhere keep them in DIR.
    shared = out.name == "results" and (out.parent / "Snakefile").exists()
    folder, prefix = (out.parent, "results/") if shared else (out, "")
    options = [_target(word, out, prefix) for word in options]
    resolved = json.dumps({"resolved": config.plain(), "out": prefix})
    if arguments.dry_run:
        with tempfile.TemporaryDirectory() as scratch:
            write_text(file := Path(scratch, "config.json"), resolved)
            options += ["--dry-run", "--configfile", str(file)]
            return int(
                not run_snakemake("Snakefile", folder if folder.exists() else file.parent, options)
            )
    hold_lock(out)
    write_text(file := out / ".config.json", resolved)
    if not run_snakemake("Snakefile", folder, [*options, "--configfile", str(file)]):
        print("error: the run did not finish; the cause is above", file=sys.stderr)
        return 1
    # Options for Snakemake may have asked for something else, and left an older report as it was.
    report = out / "report.html"
    if report.exists() and (
        not arguments.snakemake or report.stat().st_mtime >= file.stat().st_mtime
    ):
        verdicts = Counter(row["verdict"] for row in read_table(out / "tables" / "claims.csv"))
        print("Claims:", ", ".join(f"{count} {word}" for word, count in verdicts.most_common()))
        print("Report:", arguments.out / "report.html")
    return 0


def _target(word: str, out: Path, prefix: str) -> str:
    """A path into the output folder, as the workflow spells it. Any other word is left alone."""
    path = Path(word).resolve()
    is_output = any(path.is_relative_to(out / name) for name in _OUTPUTS)
    return prefix + path.relative_to(out).as_posix() if is_output else word


def _config(arguments: Namespace) -> Config:
    """The defaults, under the user's file, --quick and --set. Arm files are checked too."""
    default, local = PROJECT / "config.yaml", Path("config.yaml")
    own = arguments.config or (local if local.exists() else default)
    config = load_config(
        [read_settings(default), read_settings(own)],
        parse_assignments(arguments.set),
        quick=arguments.quick,
        source=own.name + " with --set" * bool(arguments.set),
        folders=[] if own is default else [own.parent],
    )
    files = {(s, recipe.layout) for recipe in config.recipes() for s in recipe.model if is_file(s)}
    refuse_files_under([source for source, _ in files], [arguments.out / name for name in _OUTPUTS])
    for source, layout in files:
        load_arms(source, layout)
    return config
