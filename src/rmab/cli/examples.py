"""rmab examples."""

import inspect
import io
import sys
from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import Any

from rmab import models
from rmab._support.errors import InputError, suggestion
from rmab._support.output import write_text
from rmab._support.result_tables import is_workbook, write_table
from rmab.cli.options import force_option
from rmab.cli.outputs import check_outputs
from rmab.cli.printing import print_table, say
from rmab.models.examples import EXAMPLES, example
from rmab.paper.figure_list import ARM_FIGURES
from rmab.problem.arm import Arm
from rmab.readers.arm_files.template import arm_to_table, arm_to_yaml

EXAMPLE_COMMANDS = """\
  rmab examples
  rmab examples restart_5 --out my_arm.yaml
  rmab examples queue --set states=1000 --set arrival=0.4 --out queue.csv"""


def add_options(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("name", nargs="?", metavar="NAME", help="print this arm as YAML")
    add("--out", type=Path, metavar="FILE", help="write it to a new .yaml, .csv or .xlsx file")
    force_option(parser)
    add(
        "--set",
        action="extend",
        nargs="+",
        default=[],
        metavar="KEY=NUMBER",
        help="change a parameter of a standard model",
    )


def run(arguments: Namespace) -> int:
    name, out = arguments.name, arguments.out
    if name is None:
        if out or arguments.set:
            raise InputError(
                "--out and --set need the name of an example; `rmab examples` lists them"
            )
        _list_all()
    elif out is None:
        sys.stdout.write(arm_to_yaml(_arm(name, arguments.set)))
    elif out.suffix.lower() not in (".yaml", ".yml", ".csv", ".xlsx"):
        raise InputError(f"--out {out}: end the name in .yaml, .csv or .xlsx")
    else:
        check_outputs([], arguments)
        _write(_arm(name, arguments.set), out)
    return 0


def _write(arm: Arm, out: Path) -> None:
    if is_workbook(out):
        import pandas as pd

        lines = io.StringIO(arm_to_table(arm))
        labels = dict.fromkeys(["arm", "state", "next_state"], str)
        write_table(out, pd.read_csv(lines, comment="#", dtype=labels, na_filter=False))
    elif out.suffix.lower() == ".csv":
        write_text(out, arm_to_table(arm))
    else:
        write_text(out, arm_to_yaml(arm))


def _arm(name: str, assignments: list[str]) -> Arm:
    if name in models.__all__:
        return getattr(models, name)(**model_parameters(name, assignments))
    if name not in EXAMPLES:
        known = [*EXAMPLES, *models.__all__]
        raise InputError(f"there is no example {name!r}; {suggestion(name, known)}")
    if assignments:
        raise InputError(f"--set: {name} is one of the paper's arms, and has no parameters")
    return example(name)


def model_parameters(model: str, assignments: list[str]) -> dict[str, Any]:
    """The keyword arguments that --set gives a standard model."""
    parameters: dict[str, float] = {}
    for assignment in assignments:
        key, _, text = assignment.partition("=")
        if key not in _defaults(model):
            hint = suggestion(key, _defaults(model))
            raise InputError(f"--set {assignment}: {model} has no parameter {key!r}; {hint}")
        try:
            number = float(text)
        except ValueError:
            raise InputError(f"--set {assignment}: write it as {key}=NUMBER") from None
        parameters[key] = int(number) if number.is_integer() else number
    return parameters


def _defaults(model: str) -> dict[str, object]:
    parameters = inspect.signature(getattr(models, model)).parameters
    return {name: parameter.default for name, parameter in parameters.items()}


def _list_all() -> None:
    rows = []
    for name in EXAMPLES:
        figures = [str(number) for number, shown in ARM_FIGURES.items() if shown.example == name]
        rows.append([name, str(example(name).size), ", ".join(figures)])
    print_table(["example", "states", "figure"], rows)
    say()
    say("Standard models, with the parameters that --set changes:")
    for name in models.__all__:
        settings = (f"{key}={'auto' if v is None else v}" for key, v in _defaults(name).items())
        say(f"  {name:<12} {' '.join(settings)}")
