# Config in, tidy tables out.

SCENARIO_TABLES = ["comparisons", "differences", "curves", "scenario_arms"]
SIMULATIONS = {
    f"simulate_{name}": settings(f"simulate_{name}", "rmab.paper.scenarios", **PLAN.scenario(name))
    for name in PLAN.scenarios()
}


def tables(*names):
    return [f"{OUT}tables/{name}.csv" for name in names]


def parts(scenario):
    return [
        f"{OUT}parts/{scenario}/{arms}/{table}.csv"
        for arms in CONFIG.comparisons.arms
        for table in SCENARIO_TABLES
    ]


rule single_arms:
    input:
        settings("single_arms", "rmab.paper.single_arms", **PLAN.single_arms()),
    output:
        tables("indices", "switches", "policy_matrices", "conditions", "discounts"),
    log:
        f"{OUT}logs/single_arms.log",
    priority: 1
    threads: 1
    resources:
        mem_mb=growing(1500),
        runtime=growing(10),
    shell:
        RUN


rule prevalence:
    input:
        settings("prevalence", "rmab.sweeps.prevalence", **PLAN.prevalence()),
    output:
        tables("prevalence"),
    log:
        f"{OUT}logs/prevalence.log",
    threads: 1
    resources:
        mem_mb=growing(1500),
        runtime=growing(10),
    shell:
        RUN


# The simulations are the longest jobs, so they start first, and the others fill the time at the end.
rule simulate:
    input:
        lambda wildcards: SIMULATIONS[f"simulate_{wildcards.scenario}"],
    output:
        parts("{scenario}"),
    log:
        f"{OUT}logs/simulate/{{scenario}}.log",
    priority: 2
    threads: 1
    resources:
        mem_mb=growing(lambda wildcards: PLAN.resources(wildcards.scenario)["mem_mb"]),
        runtime=growing(lambda wildcards: PLAN.resources(wildcards.scenario)["minutes"]),
    shell:
        RUN


rule gather:
    input:
        settings("gather", "rmab.paper.scenarios:gather", after=SIMULATIONS),
        [parts(scenario) for scenario in PLAN.scenarios()],
    output:
        tables(*SCENARIO_TABLES),
    log:
        f"{OUT}logs/gather.log",
    priority: 2
    localrule: True
    shell:
        RUN


rule claims:
    input:
        settings(
            "claims",
            "rmab.paper.claims",
            after=["single_arms", "prevalence", "gather"],
            equal_within=CONFIG.claims.equal_within,
            rare_below=CONFIG.claims.rare_below,
        ),
        tables("indices", "prevalence", "comparisons", "differences"),
    output:
        tables("claims"),
    log:
        f"{OUT}logs/claims.log",
    threads: 1
    resources:
        mem_mb=growing(1500),
        runtime=growing(10),
    shell:
        RUN
