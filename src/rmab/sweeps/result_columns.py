"""The columns of results that a sweep's tables can have."""

_POLICIES = """value ci_low ci_high difference difference_low difference_high yardstick
    yardstick_value gap gap_percent gap_percent_low gap_percent_high exact_value exact_difference
    baseline_exact_value bound_method steps_per_decision value_per_arm yardstick_per_arm
    run_mean_per_arm arms plays"""
_INDEXABILITY = """samples indexable share ci_low ci_high tried_on_grid missed missed_share
    missed_low missed_high indices witness arm state index"""
_REGRET = "regret regret_low regret_high step arms plays"

RESULTS = {
    "policies": _POLICIES.split(),
    "indexability": _INDEXABILITY.split(),
    "regret": _REGRET.split(),
}
TAKEN = {"case", "error", "warnings", "why_empty", "caveat", "seconds"}.union(*RESULTS.values())
"""No argument of a user's code gets a column of these names."""

DETAILS = {"indexability": ["indices.csv"], "regret": ["regret.csv"]}
"""The table, if there is one, that has many rows for each point."""
