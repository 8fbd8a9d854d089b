# One sweep, run in its own folder. `rmab sweep` writes the plan and the batches, and calls this.

import json
from pathlib import Path

OUT = "."
PLAN = json.loads(Path("plan.json").read_text(encoding="utf-8"))


rule all:
    input:
        "report.html",


include: "rules/common.smk"


rule batch:
    input:
        ancient(settings("batch", "rmab.sweeps.batch_job")),
        ancient("batches/{batch}.json"),
    output:
        "points/{batch}.jsonl",
    log:
        "logs/{batch}.log",
    threads: 1
    resources:
        mem_mb=growing(lambda wildcards: PLAN["batches"][wildcards.batch]["mem_mb"]),
        runtime=growing(lambda wildcards: PLAN["batches"][wildcards.batch]["minutes"]),
    shell:
        RUN


rule table:
    input:
        settings("table", "rmab.sweeps.table_job"),
        "rows.json",
        expand("points/{batch}.jsonl", batch=PLAN["batches"]),
    output:
        "table.csv",
        "timings.csv",
        PLAN["details"],
    log:
        "logs/table.log",
    localrule: True
    shell:
        RUN


rule figures:
    input:
        settings(
            "figures",
            "rmab.report.sweeps.figures",
            axes=PLAN["axes"],
            series=PLAN["series"],
            figures=PLAN["figures"],
            wording=PLAN["wording"],
        ),
        "table.csv",
        PLAN["details"],
    output:
        touch("figures/.done"),
    log:
        "logs/figures.log",
    localrule: True
    shell:
        RUN


rule provenance:
    input:
        settings("provenance", "rmab.sweeps.pipeline.provenance:of_sweep", **PLAN["provenance"]),
        "table.csv",
    output:
        "provenance.json",
    log:
        "logs/provenance.log",
    localrule: True
    shell:
        RUN


rule page:
    input:
        settings(
            "page",
            "rmab.report.sweeps.sweep_page",
            after=["figures", "provenance"],
            name=PLAN["name"],
            series=PLAN["series"],
            tables=PLAN["tables"],
            wording=PLAN["wording"],
            axes=PLAN["axes"],
        ),
        "table.csv",
        "provenance.json",
        rules.figures.output,
    output:
        "report.html",
        "table.tex",
    log:
        "logs/report.log",
    localrule: True
    shell:
        RUN
