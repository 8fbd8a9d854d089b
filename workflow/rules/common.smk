# Every rule calls one function of the package. Its first input is a small file of settings, which
# names that function, and is new only if the settings or the code have changed.

import sys

from rmab.sweeps.pipeline.messages import quieten_snakemake
from rmab.sweeps.pipeline.settings import SettingsFiles

PYTHON = sys.executable
FOLDER = OUT or "."
RUN = (
    "{PYTHON:q} -m rmab.sweeps.pipeline.job {FOLDER:q} {threads} {input:q} -- {output:q} "
    "</dev/null 2>{log:q}"
)
settings = SettingsFiles(FOLDER)
quieten_snakemake()


def growing(first):
    """A resource that doubles with each attempt. `first` may depend on the wildcards."""

    def amount(wildcards, attempt):
        start = first(wildcards) if callable(first) else first
        return start * 2 ** (attempt - 1)

    return amount
