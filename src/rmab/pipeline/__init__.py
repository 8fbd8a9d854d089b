"""Between Snakemake and the package: what rules are told, how jobs start, and the lock."""
