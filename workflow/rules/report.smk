# LaTeX tables, provenance, and the page that brings everything together.

MAIN_TABLES = ["indices", "comparisons", "claims"]
ALL_TABLES = [
    *rules.single_arms.output,
    *rules.prevalence.output,
    *rules.claims.output,
    *rules.gather.output,
]


rule latex:
    input:
        settings("latex", "rmab.report.latex", after=["claims"]),
        tables(*MAIN_TABLES),
    output:
        expand(f"{OUT}tables/{{table}}.tex", table=MAIN_TABLES),
    log:
        f"{OUT}logs/latex.log",
    localrule: True
    shell:
        RUN


rule provenance:
    input:
        settings(
            "provenance", "rmab.sweeps.pipeline.provenance", after=["claims"], **PLAN.provenance()
        ),
        ALL_TABLES,
    output:
        f"{OUT}provenance.json",
    log:
        f"{OUT}logs/provenance.log",
    localrule: True
    shell:
        RUN


rule page:
    input:
        settings(
            "page",
            "rmab.report.paper_page",
            after=["provenance", "arm_figures", "bandit_figures"],
            figures=ARM_FIGURES | BANDIT_FIGURES,
        ),
        ALL_TABLES,
        rules.provenance.output,
        rules.latex.output,
        rules.arm_figures.output,
        rules.bandit_figures.output,
    output:
        f"{OUT}report.html",
    log:
        f"{OUT}logs/report.log",
    localrule: True
    shell:
        RUN
