# Read on every run. Snakemake lets it override --profile, so its keys give way by themselves.
__use_yte__: true
__definitions__:
  - from rmab._support.compiled import usable_cores
  - from rmab.sweeps.pipeline.profiles import unless_chosen
cores: ?unless_chosen(usable_cores(), "cores", "jobs")
scheduler: ?unless_chosen("greedy", "scheduler")
rerun-incomplete: ?unless_chosen(True, "rerun-incomplete")
# The settings files say what has changed. Snakemake's own records do not follow a copied folder.
rerun-triggers: mtime
show-failed-logs: ?unless_chosen(True, "show-failed-logs")
# Snakemake's lock outlives a killed run. The workflow takes one that ends with its process.
nolock: true
