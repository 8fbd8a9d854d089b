# rmab reproduce --profile slurm, or rmab sweep FILE --profile slurm. See docs/clusters.md.
executor: slurm
jobs: 50
retries: 2 # memory and run time double with each attempt
latency-wait: 30
slurm-status-command: squeue # sacct needs accounting; squeue works with and without it
slurm-init-seconds-before-status-checks: 5
seconds-between-status-checks: 5
