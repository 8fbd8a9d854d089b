# Every rule calls one function of the package, with its slice of the settings.

import sys

from rmab.pipeline.lock import hold_lock
from rmab.pipeline.tasks import task

PYTHON = sys.executable
RUN = "{PYTHON:q} -m rmab.pipeline.job {params.task:q} {threads} {input:q} -- {output:q} 2>{log:q}"


def growing(first):
    """A resource that doubles with each attempt. `first` may depend on the wildcards."""
    return lambda wildcards, attempt: (
        (first(wildcards) if callable(first) else first) * 2 ** (attempt - 1)
    )


onstart:
    hold_lock(OUT)
