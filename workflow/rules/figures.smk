# Tables in, figures out. Each is written as PNG and as PDF.

ARM_FIGURES, BANDIT_FIGURES = PLAN.arm_figures(), PLAN.bandit_figures()


def figures(*names):
    return [f"{OUT}figures/{name}.{kind}" for name in names for kind in ("png", "pdf")]


rule arm_figures:
    input:
        settings(
            "arm_figures",
            "rmab.report.paper_figures:draw_arms",
            after=["single_arms"],
            figures=ARM_FIGURES,
            dpi=CONFIG.plots.dpi,
        ),
        tables("switches", "policy_matrices", "discounts"),
    output:
        figures(*ARM_FIGURES, "discounts"),
        touch(f"{OUT}figures/more/.done"),
    log:
        f"{OUT}logs/arm_figures.log",
    priority: 1
    threads: 1
    resources:
        mem_mb=growing(1000),
        runtime=growing(15),
    shell:
        RUN


rule bandit_figures:
    input:
        settings(
            "bandit_figures",
            "rmab.report.paper_figures:draw_bandits",
            after=["gather"],
            figures=BANDIT_FIGURES,
            dpi=CONFIG.plots.dpi,
        ),
        tables("comparisons", "curves"),
    output:
        figures(*BANDIT_FIGURES, "overview"),
    log:
        f"{OUT}logs/bandit_figures.log",
    priority: 1
    threads: 1
    resources:
        mem_mb=growing(1000),
        runtime=growing(10),
    shell:
        RUN


onsuccess:
    PLAN.remove_skipped_figures()
