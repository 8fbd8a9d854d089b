# Read on every run, and stronger than --profile: keep cluster settings out of it.
cores: all
scheduler: greedy
rerun-incomplete: true
show-failed-logs: true
# Snakemake's lock outlives a killed run. The workflow takes one that ends with its process.
nolock: true
