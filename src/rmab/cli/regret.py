"""rmab regret."""

from argparse import ArgumentParser, Namespace

import pandas as pd

from rmab.cli.inputs import Named, bandit_of
from rmab.cli.options import at_least, bandit_options
from rmab.cli.outputs import check_outputs
from rmab.cli.printing import deliver, print_table, say
from rmab.policies.registry import POLICIES
from rmab.report.regret_figure import save_regret
from rmab.report.shown import Estimate, estimate_text, reasons
from rmab.simulation.regret import regret

_USUAL = "random", "thompson", "posterior_mean", "uc_whittle", "wiql", "qwi"

EXAMPLE_COMMANDS = """\
  rmab regret circular --copies 5 --discount 0.9 --steps 500 --plot regret.png
  rmab regret arms.csv --plays 3 --discount 0.9 --steps 600 --policies thompson mine.py:Mine"""


def add_options(parser: ArgumentParser) -> None:
    add, learners = parser.add_argument, [name for name, own in POLICIES.items() if own.is_learner]
    bandit_options(parser)
    add("--steps", type=at_least(1), required=True, metavar="T", help="the length of a run")
    add(
        "--policies",
        nargs="+",
        metavar="NAME",
        help=f"{', '.join(learners)}, any other policy, or FILE.py:NAME",
    )
    add("--baseline", default="whittle", metavar="NAME", help="it knows the arms (whittle)")
    add("--runs", type=at_least(2), default=100, metavar="N", help="simulated runs (100)")
    add("--seed", type=at_least(0), default=0, metavar="N", help="of the simulation (0)")


def run(arguments: Namespace) -> int:
    check_outputs(arguments.files, arguments)
    names = arguments.policies or []
    named = Named.of(arguments, arguments.files, [*(names or _USUAL), arguments.baseline])
    bandit = bandit_of(arguments, named)
    has_plays = bandit.constraint.counts_plays
    names = names or [name for name in _USUAL if has_plays or not POLICIES[name].needs_plays]
    baseline = named.policy(arguments.baseline)
    table = regret(
        bandit,
        [named.policy(name) for name in names],
        arguments.steps,
        arguments.runs,
        arguments.seed,
        baseline=baseline,
        assume_true=arguments.assume_true,
    )
    last = table[table["step"] == arguments.steps].sort_values("regret")
    setting = (
        f"Reward lost against {baseline.name}, over {arguments.runs:,} runs, with 95% intervals."
    )
    finding = _finding(last, arguments.steps)
    if arguments.plot:
        save_regret(table, finding, setting, arguments.plot)

    def show() -> None:
        say(setting)
        say()
        cells = []
        for row in last.itertuples():
            estimate = Estimate(row.regret, row.regret_low, row.regret_high)
            cells.append([row.policy, estimate_text(estimate)])
        print_table(["policy", f"regret after {arguments.steps:,} steps"], cells)
        say()
        say(f"{finding}.")
        for sentence in reasons(table):
            say(sentence)

    deliver(
        arguments,
        rows=lambda: table,
        document=lambda: {"baseline": baseline.name, "regret": table.to_dict("records")},
        show=show,
    )
    return 0


def _finding(last: pd.DataFrame, steps: int) -> str:
    """From the rows of the last step, the best first."""
    best, others = last.iloc[0], last.iloc[1:]
    if others.empty:
        return f"The regret of {best['policy']} over {steps:,} steps"
    if (best["regret_high"] < others["regret_low"]).all():
        return f"{best['policy']} has the least regret after {steps:,} steps"
    return "No single policy is clearly the best"
