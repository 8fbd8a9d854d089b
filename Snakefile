# Reproduce the paper: config -> tables -> figures -> report. Run `snakemake` or `rmab reproduce`.

from pathlib import Path

from rmab.sweeps.pipeline.launch import hold_lock
from rmab.paper.reproduction import Reproduction

PLAN = Reproduction.from_snakemake(config, Path(workflow.basedir))
OUT, CONFIG = PLAN.out, PLAN.config


rule all:
    input:
        f"{OUT}report.html",


include: "workflow/rules/common.smk"
include: "workflow/rules/tables.smk"
include: "workflow/rules/figures.smk"
include: "workflow/rules/report.smk"


onstart:
    if "resolved" not in config:  # or else `rmab reproduce` holds the lock
        hold_lock(FOLDER)
