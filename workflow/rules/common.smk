# Every rule calls one function of the package, with its slice of the settings.

import sys

from rmab.pipeline import workers
from rmab.pipeline.lock import hold_lock
from rmab.pipeline.reruns import rerun_stale_jobs
from rmab.pipeline.tasks import task

PYTHON = sys.executable
FOLDER = OUT or "."
RUN = (
    r"printf '%s\0' {params.task:q} {threads} {FOLDER:q} {input:q} -- {output:q} "
    "| {PYTHON:q} -m rmab.pipeline.job 2>{log:q}"
)


def growing(first):
    """A resource that doubles with each attempt. `first` may depend on the wildcards."""

    def amount(wildcards, attempt):
        start = first(wildcards) if callable(first) else first
        return start * 2 ** (attempt - 1)

    return amount


onstart:
    hold_lock(FOLDER)
    if workflow.local_exec:
        workers.start(min(workflow.cores, len(workflow.dag)))
