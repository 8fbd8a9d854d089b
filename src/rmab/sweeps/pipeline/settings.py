"""Each job's settings file: the function to call, its arguments, and hashes of what it depends on.

A job keeps its file in `.settings/`, beside its results. If the kept file differs from what is now
wanted, the job's input is a new file instead, and so Snakemake runs it again. That rests on the
folder's content alone, so it also holds in a copy.
"""

import atexit
import json
import os
import shutil
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from snakemake.io import ancient

from rmab._support.code_hashes import computing_hash, drawing_hash
from rmab._support.output import write_text
from rmab.sweeps.pipeline.job import KEPT_SETTINGS
from rmab.sweeps.pipeline.own_reads import edition
from rmab.sweeps.store import digest


class SettingsFiles:
    """Those of one workflow, whose results are in `folder`."""

    def __init__(self, folder: str) -> None:
        self._kept = Path(folder, KEPT_SETTINGS)
        self._hashes: dict[str, str] = {}
        # Cluster nodes see Snakemake's own folder, and a dry run may write there.
        self._new = Path(".snakemake", f"settings-{os.urandom(8).hex()}")
        atexit.register(shutil.rmtree, self._new.resolve(), ignore_errors=True)

    def __call__(
        self,
        job: str,
        function: str,
        *,
        after: Sequence[str] = (),
        files: Any = None,
        watched: Sequence[str] = (),
        **given: Any,
    ) -> Any:
        """The first input of a job that calls `function(inputs, outputs, **given)`.

        `function` is `module:name`, or a module alone for its `run`.
        `after` names the jobs whose results it reads, and `files` has hashes of other files.
        `watched` names the users' code that it runs: an edit of what that read is a change too.
        """
        settings = {
            "function": function,
            "arguments": given,
            "code": drawing_hash() if function.startswith("rmab.report") else computing_hash(),
            "files": files,
            "after": {earlier: self._hashes[earlier] for earlier in after},
        }
        kept = self._kept / f"{job}.json"
        if watched:
            settings |= {"watched": watched, "edition": edition(kept, watched)}
        self._hashes[job] = digest(settings)
        text = json.dumps(settings, sort_keys=True, indent=1)
        if kept.exists() and kept.read_bytes() == text.encode():
            return ancient(str(kept))
        new = self._new / kept.name
        write_text(new, text)
        return str(new)
