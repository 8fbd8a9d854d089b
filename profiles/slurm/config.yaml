# rmab reproduce --profile slurm, or rmab sweep FILE --profile slurm. See docs/clusters.md.
__use_yte__: true
__definitions__:
  - from rmab.sweeps.pipeline.profiles import slurm_status_command
executor: slurm
jobs: 50
retries: 2 # memory and run time double with each attempt
latency-wait: 30
slurm-status-command: ?slurm_status_command() # sacct where there is accounting, else squeue
slurm-init-seconds-before-status-checks: 5
seconds-between-status-checks: 5
