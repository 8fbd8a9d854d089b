# Config in, tidy tables out.

SCENARIO_TABLES = ["comparisons", "differences", "curves", "scenario_arms"]

# One simulation starts first and compiles the kernels, while the other cores take the early jobs.
# The other simulations follow, the longest first, and short figures fill the time at the end.
FIRST, EARLY = 3, 2


def simulation_priority(wildcards):
    arms = int(wildcards.arms)
    if (wildcards.scenario, arms) == PLAN.cases()[-1]:
        return FIRST
    return arms / max(CONFIG.comparisons.arms)


def simulation_resources(wildcards):
    return PLAN.resources(wildcards.scenario, int(wildcards.arms))


rule single_arms:
    output:
        expand(
            f"{OUT}tables/{{table}}.csv",
            table=["indices", "switches", "policy_matrices", "conditions"],
        ),
    log:
        f"{OUT}logs/single_arms.log",
    priority: EARLY
    threads: 1
    resources:
        mem_mb=growing(1500),
        runtime=growing(10),
    params:
        task=task("rmab.studies.single_arms", **PLAN.single_arms()),
    shell:
        RUN


rule prevalence:
    output:
        f"{OUT}tables/prevalence.csv",
    log:
        f"{OUT}logs/prevalence.log",
    priority: EARLY
    threads: 1
    resources:
        mem_mb=growing(1500),
        runtime=growing(10),
    params:
        task=task("rmab.studies.prevalence", seed=CONFIG.seed, **dict(CONFIG.claims.random_arms)),
    shell:
        RUN


rule simulate:
    output:
        expand(f"{OUT}parts/{{{{scenario}}}}/{{{{arms}}}}/{{table}}.csv", table=SCENARIO_TABLES),
    log:
        f"{OUT}logs/simulate/{{scenario}}_{{arms}}.log",
    priority: simulation_priority
    threads: 1
    resources:
        mem_mb=growing(lambda wildcards: simulation_resources(wildcards)["mem_mb"]),
        runtime=growing(lambda wildcards: simulation_resources(wildcards)["minutes"]),
    params:
        task=lambda wildcards: task(
            "rmab.studies.scenarios", **PLAN.scenario(wildcards.scenario, int(wildcards.arms))
        ),
    shell:
        RUN


rule gather:
    input:
        [f"{OUT}parts/{scenario}/{arms}/{{table}}.csv" for scenario, arms in PLAN.cases()],
    output:
        f"{OUT}tables/{{table}}.csv",
    log:
        f"{OUT}logs/gather_{{table}}.log",
    wildcard_constraints:
        table="|".join(SCENARIO_TABLES),
    priority: EARLY
    localrule: True
    params:
        task=task("rmab.studies.gather"),
    shell:
        RUN


rule claims:
    input:
        expand(
            f"{OUT}tables/{{table}}.csv",
            table=["indices", "prevalence", "comparisons", "differences"],
        ),
    output:
        f"{OUT}tables/claims.csv",
    log:
        f"{OUT}logs/claims.log",
    priority: EARLY
    threads: 1
    resources:
        mem_mb=growing(1500),
        runtime=growing(10),
    params:
        task=task(
            "rmab.studies.claims.table",
            equal_within=CONFIG.claims.equal_within,
            rare_below=CONFIG.claims.rare_below,
        ),
    shell:
        RUN
