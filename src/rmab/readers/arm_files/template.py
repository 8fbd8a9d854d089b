"""An arm written out as a file to edit, which `load_arms` reads back unchanged."""

import csv
import io
from itertools import product
from typing import Any

import yaml

from rmab._support.arrays import Floats
from rmab._support.errors import InputError
from rmab._support.output import spreadsheet_text
from rmab.problem.arm import Arm, sparse_matrices
from rmab.problem.labels.words import integer_in
from rmab.readers.file_limits import require_within
from rmab.readers.text import cell_label

_MOST_YAML_STATES = 2000


def arm_to_yaml(arm: Arm) -> str:
    """The arm as YAML, with a comment on each field."""
    advice = "write a table, with --out FILE.csv"
    require_within(arm.size, _MOST_YAML_STATES, arm.name, "states in YAML", advice)
    return (
        f"name: {_scalar(arm.name)}\nstates: [{', '.join(map(_scalar, arm.states))}]\n\n"
        "# Transition probabilities. A row is the current state and sums to 1.\n"
        f"P0:  # passive\n{_matrix(arm.p_passive)}P1:  # active\n{_matrix(arm.p_active)}\n"
        f"# Rewards. A row is a state: [passive, active].\nR:\n{_matrix(arm.rewards)}"
    )


def arm_to_table(arm: Arm) -> str:
    """The arm as a long CSV table, with a line for each possible transition."""
    _require_table_labels(arm)
    name, *labels = map(spreadsheet_text, (arm.name, *arm.states))
    buffer = io.StringIO()
    buffer.write("# A line for each transition. Those not listed have probability 0.\n")
    writer = csv.writer(buffer, lineterminator="\n")
    writer.writerow(["arm", "state", "action", "next_state", "probability", "reward"])
    matrices = sparse_matrices(arm)
    for state, action in product(range(arm.size), (0, 1)):
        matrix, reward = matrices[action], _number(arm.rewards[state, action])
        for entry in range(matrix.indptr[state], matrix.indptr[state + 1]):
            step = labels[state], ("passive", "active")[action], labels[matrix.indices[entry]]
            writer.writerow([name, *step, _number(matrix.data[entry]), reward])
    return buffer.getvalue()


def _require_table_labels(arm: Arm) -> None:
    """A table trims its labels and sorts those that are whole numbers."""
    for label in (arm.name, *arm.states):
        survives = cell_label(spreadsheet_text(label)) == label
        if not label or not survives or set(label) & set("\r\0\ufeff"):
            raise InputError(f"a table cannot keep the label {label!r} as it is; write YAML")
    numbers = [n for n in map(integer_in, arm.states) if n is not None]
    if len(numbers) == arm.size and numbers != sorted(numbers):
        raise InputError(f"a table would sort the numbered states of {arm.name!r}; write YAML")


def _scalar(label: str) -> str:
    """A label, bare if any YAML reader would take it for this text or whole number."""
    if label.isascii() and label.isdecimal() and (label == "0" or label[0] != "0"):
        return label
    style = None if label.isprintable() else '"'
    options: Any = {"default_style": style, "allow_unicode": True, "width": 2**30}
    return yaml.safe_dump([label], default_flow_style=True, **options).strip()[1:-1]


def _number(value: float) -> str:
    return repr(float(value) + 0.0).removesuffix(".0")


def _matrix(rows: Floats) -> str:
    return "".join(f"  - [{', '.join(map(_number, row))}]\n" for row in rows)
