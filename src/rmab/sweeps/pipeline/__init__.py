"""Between Snakemake and the package: what rules are told, how jobs run, and what is current."""
