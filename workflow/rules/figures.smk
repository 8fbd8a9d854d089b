# Tables in, figures out. Each is written as PNG and as PDF.

ARM_FIGURES, BANDIT_FIGURES = PLAN.arm_figures(), PLAN.bandit_figures()
ARM_TABLES = expand(f"{OUT}tables/{{table}}.csv", table=["switches", "policy_matrices"])


rule arm_figure:
    input:
        ARM_TABLES,
    output:
        multiext(f"{OUT}figures/{{figure}}", ".png", ".pdf"),
    log:
        f"{OUT}logs/figures/{{figure}}.log",
    wildcard_constraints:
        figure="|".join(ARM_FIGURES) or "none",
    threads: 1
    resources:
        mem_mb=growing(1000),
        runtime=growing(5),
    params:
        task=lambda wildcards: task(
            "rmab.plots.arm", dpi=CONFIG.plots.dpi, **ARM_FIGURES[wildcards.figure]
        ),
    shell:
        RUN


rule other_arm_figures:
    input:
        ARM_TABLES,
    output:
        directory(f"{OUT}figures/more"),
    log:
        f"{OUT}logs/figures/more.log",
    priority: EARLY
    threads: 1
    resources:
        mem_mb=growing(1000),
        runtime=growing(10),
    params:
        task=task("rmab.plots.other_arms", dpi=CONFIG.plots.dpi),
    shell:
        RUN


rule bandit_figure:
    input:
        lambda wildcards: expand(
            f"{OUT}parts/{{scenario}}/{{arms}}/{{table}}.csv",
            table=["comparisons", "curves"],
            **BANDIT_FIGURES[wildcards.figure],
        ),
    output:
        multiext(f"{OUT}figures/{{figure}}", ".png", ".pdf"),
    log:
        f"{OUT}logs/figures/{{figure}}.log",
    wildcard_constraints:
        figure="|".join(BANDIT_FIGURES) or "none",
    threads: 1
    resources:
        mem_mb=growing(1000),
        runtime=growing(5),
    params:
        task=lambda wildcards: task(
            "rmab.plots.comparison",
            dpi=CONFIG.plots.dpi,
            horizon=BANDIT_FIGURES[wildcards.figure]["horizon"],
        ),
    shell:
        RUN


rule overview:
    input:
        f"{OUT}tables/comparisons.csv",
    output:
        multiext(f"{OUT}figures/overview", ".png", ".pdf"),
    log:
        f"{OUT}logs/figures/overview.log",
    threads: 1
    resources:
        mem_mb=growing(1000),
        runtime=growing(5),
    params:
        task=task("rmab.plots.overview", dpi=CONFIG.plots.dpi),
    shell:
        RUN


onsuccess:
    PLAN.remove_skipped_figures()
