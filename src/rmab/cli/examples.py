"""rmab examples."""

import sys
from argparse import Namespace

from rmab.arms.examples import EXAMPLES, example
from rmab.cli.printing import print_table
from rmab.errors import InputError
from rmab.files.template import arm_to_table, arm_to_yaml
from rmab.output import write_text
from rmab.studies.paper import ARM_FIGURES

_WRITERS = {".yaml": arm_to_yaml, ".yml": arm_to_yaml, ".csv": arm_to_table}


def run(arguments: Namespace) -> int:
    name, out = arguments.name, arguments.out
    if name is None and out is None:
        print_table(["example", "states", "figure"], [_line(name) for name in EXAMPLES])
    elif name is None:
        raise InputError("--out needs the name of an example; `rmab examples` lists them")
    elif out is None:
        sys.stdout.write(arm_to_yaml(example(name)))
    elif out.suffix.lower() not in _WRITERS:
        raise InputError(f"--out {out}: end the name in .yaml or .csv")
    elif out.exists():
        raise InputError(f"{out} exists already; choose another name")
    else:
        write_text(out, _WRITERS[out.suffix.lower()](example(name)))
    return 0


def _line(name: str) -> list[str]:
    figures = [str(number) for number, shown in ARM_FIGURES.items() if shown.example == name]
    return [name, str(example(name).size), ", ".join(figures)]
