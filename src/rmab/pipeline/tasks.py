"""What a rule hands to its job."""

import json
import re
from typing import Any

from rmab.code_hashes import computing_hash, drawing_hash


def task(module: str, *, files: dict[str, str] | None = None, **arguments: Any) -> str:
    """A call of `module.run`, as text.

    Snakemake reruns a job when this text changes, so it also holds a hash of the module's code and
    of the arm `files` that it will read.
    """
    code = drawing_hash() if module.startswith("rmab.plots") else computing_hash()
    call = {"module": module, "arguments": arguments, "code": code, "files": files}
    # Snakemake would take a {word} in a user's text for a wildcard, so that brace is escaped.
    return re.sub(r"\{(?=[\w ])", r"\\u007b", json.dumps(call, sort_keys=True))
