"""An arm written out as a file to edit, which `load_arms` reads back unchanged."""

import csv
import io
import sys
from collections.abc import Iterable
from itertools import product

from rmab.arms.arm import Arm, sparse_matrices
from rmab.arms.words import whole_number
from rmab.arrays import Floats
from rmab.errors import InputError
from rmab.files.text import cell_label
from rmab.output import spreadsheet_text

_MOST_YAML_STATES = 2000


def arm_to_yaml(arm: Arm) -> str:
    """The arm as YAML, with a comment on each field."""
    if arm.size > _MOST_YAML_STATES:
        raise InputError(
            f"{arm.name} has {arm.size:,} states, too many to write out its matrices; "
            "write a table, with --out FILE.csv"
        )
    lines = [
        f"name: {_scalar(arm.name)}",
        f"states: {_flow(map(_scalar, arm.states))}",
        "",
        "# Transition probabilities. A row is the current state and sums to 1.",
        "P0:  # passive",
        *_matrix(arm.p_passive),
        "P1:  # active",
        *_matrix(arm.p_active),
        "",
        "# Rewards. A row is a state: [passive, active].",
        "R:",
        *_matrix(arm.rewards),
    ]
    return "\n".join(lines) + "\n"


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
        if (
            not label
            or set(label) & set("\r\0\ufeff")
            or cell_label(spreadsheet_text(label)) != label
        ):
            raise InputError(f"a table cannot keep the label {label!r} as it is; write YAML")
    numbers = [n for n in map(whole_number, arm.states) if n is not None]
    if len(numbers) == arm.size and numbers != sorted(numbers):
        raise InputError(f"a table would sort the numbered states of {arm.name!r}; write YAML")


def _scalar(label: str) -> str:
    """A label, bare if any YAML reader would take it for this text or whole number."""
    import yaml

    if label.isascii() and label.isdecimal() and (label == "0" or label[0] != "0"):
        return label
    style = None if label.isprintable() else '"'
    flow = yaml.safe_dump(
        [label], default_flow_style=True, default_style=style, allow_unicode=True, width=sys.maxsize
    )
    return flow.strip()[1:-1]


def _number(value: float) -> str:
    return repr(float(value) + 0.0).removesuffix(".0")


def _flow(items: Iterable[str]) -> str:
    return f"[{', '.join(items)}]"


def _matrix(rows: Floats) -> list[str]:
    return [f"  - {_flow(map(_number, row))}" for row in rows]
