"""A sweep's jobs, run one after another in this process, in place of Snakemake.

A launch takes seconds for each job, which loads the libraries anew. `tests/sweeps/test_sweeps.py`
checks that a real launch gives the same table.
"""

import json
import os
import re
import sys
import warnings
from contextlib import chdir, redirect_stderr
from importlib import import_module
from pathlib import Path
from unittest import mock

from processes import ROOT

WORKFLOW = (ROOT / "workflow/sweep.smk").read_text()
MODULES = dict(re.findall(r'settings\(\s*"(\w+)",\s*"([\w.:]+)"', WORKFLOW))


def run_jobs(snakefile, folder, options, on_progress=None):
    """As `run_snakemake`. With the target `provenance.json` it stops before the figures."""
    with mock.patch.dict(os.environ, RMAB_STARTED_IN=str(Path.cwd())), chdir(folder):
        plan = json.loads(Path("plan.json").read_text(encoding="utf-8"))
        points = {name: f"points/{name}.jsonl" for name in plan["batches"]}
        for name, file in points.items():
            if not Path(file).exists():
                run_job("batch", name, [f"batches/{name}.json"], [file])
        tables = ["table.csv", "timings.csv", *plan["details"]]
        run_job("table", "table", ["rows.json", *points.values()], tables)
        run_job("provenance", "provenance", ["table.csv"], ["provenance.json"], plan["provenance"])
        if "provenance.json" in options:
            return True
        drawn = "figures/.done"
        settings = {key: plan[key] for key in ("axes", "series", "figures", "wording")}
        run_job("figures", "figures", ["table.csv", *plan["details"]], [drawn], settings)
        Path(drawn).touch()
        inputs, outputs = ["table.csv", "provenance.json", drawn], ["report.html", "table.tex"]
        settings = {key: plan[key] for key in ("name", "series", "tables", "wording", "axes")}
        run_job("page", "report", inputs, outputs, settings)
    return True


def run_job(job, log_name, inputs, outputs, settings=None):
    """What the job prints and warns of goes to its log."""
    log = Path("logs", f"{log_name}.log")
    inputs, outputs = [*map(Path, inputs)], [*map(Path, outputs)]
    for file in [log, *outputs]:
        file.parent.mkdir(exist_ok=True)
    with (
        log.open("w", encoding="utf-8") as stream,
        redirect_stderr(stream),
        warnings.catch_warnings(record=True, action="default") as caught,
    ):
        module, _, name = MODULES[job].partition(":")
        getattr(import_module(module), name or "run")(inputs, outputs, **(settings or {}))
        for warning in caught:
            place = warning.filename, warning.lineno
            sys.stderr.write(warnings.formatwarning(warning.message, warning.category, *place))
