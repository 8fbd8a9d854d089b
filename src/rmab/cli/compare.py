"""rmab compare."""

import math
from argparse import ArgumentParser, Namespace
from typing import Any

import pandas as pd

from rmab._support.errors import NotIndexableError
from rmab._support.output import write_text
from rmab._support.progress import note
from rmab.cli.inputs import Named, bandit_of, plays_of
from rmab.cli.options import (
    at_least,
    bandit_options,
    policy_options,
)
from rmab.cli.outputs import check_outputs
from rmab.cli.printing import deliver, print_table, say
from rmab.policies.adapters import prepare
from rmab.policies.registry import POLICIES
from rmab.policies.whittle import whittle_values
from rmab.problem.bandit import Bandit
from rmab.report.shown import as_shown, difference_of, estimate_text, reasons, value_of
from rmab.simulation.comparison import compare, first_run_length, require_true_arms
from rmab.simulation.players import work_seconds

_BOUND_NAMES = {"lagrangian": "Lagrangian", "lp": "LP", "information": "information"}

EXAMPLE_COMMANDS = """\
  rmab compare machine.yaml --copies 5 --plays 2 --discount 0.95
  rmab compare circular akbarzadeh --discount 0.99 --policies myopic whittle --plot value.png
  rmab compare age --copies 20 --plays 4 --discount 1 --policies myopic whittle
  rmab compare bernoulli --copies 3 --discount 1 --periods 6 --at-most"""
_MOST_ARMS_FOR_ROLLOUT = 100
_SECONDS_BESIDE_WHITTLE, _SECONDS_IN_ITS_PLACE = 15, 60
"""The counted work that lp_update may take. It is worth more where no index policy can be trusted,
since lagrangian can fail badly."""


def add_options(parser: ArgumentParser) -> None:
    add, count = parser.add_argument, at_least(1)
    bandit_options(parser)
    add(
        "--policies",
        nargs="+",
        metavar="NAME",
        help=f"from {', '.join(POLICIES)}, or FILE.py:NAME; differences are from the first",
    )
    add("--runs", type=at_least(2), default=200, metavar="N", help="simulated runs (200)")
    add("--steps", type=count, metavar="T", help="end each run after T steps (as many as needed)")
    add("--seed", type=at_least(0), default=0, metavar="N", help="of the simulation (0)")
    policy_options(parser)
    add(
        "--base",
        default="myopic",
        metavar="NAME",
        help="the policy that `rollout` improves (myopic)",
    )
    add(
        "--yardstick",
        choices=["auto", "bound", "lp", "information"],
        default="auto",
        help="measure gaps from the Lagrangian, the LP or the statistical information bound "
        "(the optimum, if it is affordable)",
    )
    add("--latex", metavar="FILE", help="write the table as LaTeX")


def run(arguments: Namespace) -> int:
    check_outputs(arguments.files, arguments)
    names = arguments.policies or []
    named = Named.of(arguments, arguments.files, names or ["rollout"])
    bandit = bandit_of(arguments, named)
    require_true_arms(bandit, arguments.assume_true)
    names = names or default_names(bandit, arguments.runs, arguments.steps)
    policies = [named.policy(name) for name in names]
    settings = arguments.runs, arguments.steps, arguments.seed
    table = compare(
        bandit,
        policies,
        *settings,
        yardstick=arguments.yardstick,
        assume_true=arguments.assume_true,
    )
    baseline = table.iloc[0]
    shown = _best_first(as_shown(table, baseline))
    ranked = table.loc[shown.index]
    rows = ranked.to_dict("records")
    setting = table.attrs["setting"]
    if arguments.costs:
        setting += "; values are minus costs"
    if arguments.plot:
        from rmab.report.comparison_figure import save_comparison

        curves, label = pd.DataFrame(table.attrs["curves"]), table.attrs["curve_label"]
        save_comparison(ranked, curves, baseline["policy"], setting, [arguments.plot], label)
    if arguments.latex:
        from rmab.report.sweeps.sweep_page import comparison_latex

        write_text(arguments.latex, comparison_latex(table, len(bandit)))
    document = {
        "arms": len(bandit),
        "plays": None if bandit.budget else plays_of(arguments) or 1,
        "budget": bandit.budget,
        "at_most": bandit.at_most,
        "discount": bandit.discount,
        "periods": bandit.periods,
        "runs": arguments.runs,
        "seed": arguments.seed,
        "baseline": baseline["policy"],
        "policies": rows,
    }
    deliver(
        arguments,
        rows=lambda: rows,
        document=lambda: document,
        show=lambda: _show(shown, baseline, setting, arguments.yardstick == "auto"),
    )
    return 0


def _best_first(shown: pd.DataFrame) -> pd.DataFrame:
    """By value. An estimate that merely ties with an exact value comes after it."""
    rounded = shown.assign(merit=[float(f"{value:.9g}") for value in shown["value"]])
    return rounded.sort_values(["merit", "is_exact"], ascending=False)


def _show(shown: pd.DataFrame, baseline: pd.Series, setting: str, wanted_optimum: bool) -> None:
    sizes = shown["value"].dropna().abs()
    form = _number_format(max(sizes, default=abs(baseline["yardstick_value"])))
    header = ["policy", "value (95%)", f"difference from {baseline['policy']}"]
    if baseline["yardstick"]:
        header.append(f"gap to {baseline['yardstick']}")
    say(f"{setting}.")
    say()
    print_table(
        header, [_cells(row, row.Index == baseline.name, form) for row in shown.itertuples()]
    )
    notes = reasons(shown)
    if baseline["yardstick"]:
        notes.append(_yardstick_sentence(shown.iloc[0], form, wanted_optimum))
    if notes:
        say()
    for sentence in notes:
        say(sentence)


def _cells(row: Any, is_baseline: bool, form: str) -> list[str]:
    if math.isnan(row.value):
        return [row.policy, "no value"]
    difference = "" if is_baseline else estimate_text(difference_of(row), form, sign="+")
    cells = [row.policy, estimate_text(value_of(row), form), difference]
    if row.yardstick:
        cells.append(f"{row.gap_percent:z.2f}%" if row.yardstick_value else f"{row.gap:z{form}}")
    return cells


def _number_format(size: float) -> str:
    """Four digits or more of a number of this size, and no more decimals for smaller numbers."""
    if size == 0:
        return ".3f"
    if not 1e-4 <= size < 1e9:
        return ".4g"
    return f".{max(3, 3 - math.floor(math.log10(size)))}f"


def _yardstick_sentence(best_row: pd.Series, form: str, wanted_optimum: bool) -> str:
    value = f"{best_row['yardstick_value']:z{form}}"
    if best_row["yardstick"] == "optimum":
        return f"The optimum is {value}, and the policy `optimal` attains it."
    method = _BOUND_NAMES[best_row["bound_method"]]
    sentence = f"By the {method} bound, the optimum is at most {value}."
    if wanted_optimum:
        sentence = (
            f"The optimum is too costly to find; by the {method} bound it is at most {value}."
        )
    if best_row["gap_percent"] < -0.005:
        sentence += " A gap below 0 is sampling error."
    return sentence


def default_names(bandit: Bandit, runs: int, steps: int | None) -> list[str]:
    """The baseline comes first. A note says why a policy that could be expected is left out."""
    has_indices = _has_indices(bandit)
    names = ["myopic", "whittle", "lagrangian"] if has_indices else ["myopic", "lagrangian"]
    if bandit.clock:
        return names
    whittle_suits = has_indices and bandit.periods is None  # an index ignores the steps left
    seconds = work_seconds(prepare(bandit, "lp_update"), runs, first_run_length(bandit, steps))
    if seconds <= (_SECONDS_BESIDE_WHITTLE if whittle_suits else _SECONDS_IN_ITS_PLACE):
        names.append("lp_update")
    else:
        note("lp_update is left out, as too slow for these runs, unless --policies names it")
    if not bandit.constraint.counts_plays:
        return names
    if len(bandit) <= _MOST_ARMS_FOR_ROLLOUT:
        names += ["rollout", "lagrangian_rollout"]
    else:
        note(
            f"rollouts are slow past {_MOST_ARMS_FOR_ROLLOUT} arms, "
            "and left out unless --policies names them"
        )
    return names


def _has_indices(bandit: Bandit) -> bool:
    if bandit.models.usage.shape[-1] > 1:
        return False
    try:
        whittle_values(bandit)
    except NotIndexableError as reason:
        note(f"whittle is left out: {reason}")
        return False
    return True
