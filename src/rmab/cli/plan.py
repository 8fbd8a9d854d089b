"""rmab plan."""

import re
from argparse import ArgumentParser, ArgumentTypeError, BooleanOptionalAction, Namespace
from typing import Any

import pandas as pd

from rmab._support.errors import InputError
from rmab._support.result_tables import is_workbook
from rmab.cli.inputs import Named
from rmab.cli.options import (
    arm_options,
    at_least,
    column_option,
    policy_options,
    reading_options,
)
from rmab.cli.outputs import check_outputs
from rmab.cli.printing import deliver, print_table, say
from rmab.cohort.members import Members, load_members
from rmab.cohort.planning import STEPS_AHEAD, plan
from rmab.policies.registry import POLICIES
from rmab.problem.labels.words import listed, shown
from rmab.readers.logs.log_table import counted

_SHOWN = 10
"""Rows on the screen when the list goes to a file."""

_CHANGED_BY_SPREADSHEETS = re.compile(r"0\d+|\d{12,}|[\d.]+[eE]\d+|\d\d?[-/]\d\d?|\d+\.\d*0")

EXAMPLE_COMMANDS = """\
  rmab plan arms.csv --states today.csv --plays 100 --discount 0.95 --csv list.csv
  rmab plan arms.csv --states seen.csv --unobserved --plays 5 --discount 1

Today's file has a row for each arm: arm, state and perhaps available, must_play and group.
It may be the log. --sheet picks its sheet. For --rest and --unobserved, a column steps says how
long ago the last play was (1: the previous step). With --unobserved, state is what that showed.
For a column such as do_not_call, give --column unavailable=do_not_call.
With --csv FILE.xlsx the list is a workbook, which keeps names like 007 as text."""


def add_options(parser: ArgumentParser) -> None:
    add, count = parser.add_argument, at_least(1)
    add("arms", metavar="ARMS", help="what rmab estimate wrote, or any other arm file")
    add("--states", required=True, metavar="FILE", help="today's states: CSV or Excel")
    add(
        "--plays",
        nargs="+",
        type=_quota,
        metavar="M",
        help="arms to play, or for each group: north=40 south=60",
    )
    add(
        "--budget",
        nargs="+",
        type=_limits,
        metavar="B",
        help="in place of --plays, the most that actions may use; or by group: north=400 south=600",
    )
    add(
        "--new-arms",
        action="store_true",
        help="newcomers get the cohort's estimate, and arms without a row are unavailable",
    )
    add(
        "--rest",
        type=at_least(0),
        default=0,
        metavar="N",
        help="play nobody who was played in the last N steps (0)",
    )
    reading_options(parser, sheet=False)
    arm_options(parser, "above 0 and at most 1, which without --periods is average reward", False)
    add(
        "--at-most",
        action=BooleanOptionalAction,
        default=True,
        help="list only arms that a play helps, or else fill all M places (at most)",
    )
    add("--periods", type=count, metavar="T", help="steps that are left, today included (no end)")
    add("--policy", default="whittle", metavar="NAME", help=f"{', '.join(POLICIES)} (whittle)")
    policy_options(parser)
    column_option(parser, "arm=id state=status")
    add(
        "--draws",
        type=at_least(0),
        metavar="N",
        help="for estimated arms' chances of belonging; 0 for none (200; 50 with --budget; "
        "fewer if unobserved)",
    )
    add("--seed", type=at_least(0), default=0, metavar="N", help="of the draws and the policy (0)")


def run(arguments: Namespace) -> int:
    check_outputs([arguments.arms, arguments.states], arguments)
    plays, budget = _plays(arguments.plays), _budget(arguments.budget)
    named = Named.of(arguments, [arguments.arms], [arguments.policy])
    if named.models:
        members = Members.of_arms(named.arms(arguments.arms, arguments))
    else:
        members = load_members(arguments.arms, arguments.layout, arguments.new_arms)
    table = plan(
        members.from_costs() if arguments.costs else members,
        arguments.states,
        plays,
        arguments.discount,
        policy=named.policy(arguments.policy),
        periods=arguments.periods,
        at_most=arguments.at_most,
        unobserved=arguments.unobserved,
        columns=arguments.column,
        draws=arguments.draws,
        seed=arguments.seed,
        budget=budget,
        new_arms=arguments.new_arms,
        rest=arguments.rest,
        bounds=arguments.bounds,
        sheet=arguments.sheet,
        date_format=arguments.date_format,
    )
    settings = "policy", "discount", "periods", "at_most", "unobserved", "rest"
    facts = {name: getattr(arguments, name) for name in settings} | {
        "plays": plays,
        "budget": budget,
    }
    deliver(
        arguments,
        rows=lambda: table,
        document=lambda: facts | {"list": table.to_dict("records")},
        show=lambda: _show(table, arguments.policy, plays, arguments.csv),
    )
    return 0


def _plays(quotas: list[tuple[str | None, int]] | None) -> int | dict[Any, int] | None:
    if quotas is None:
        return None
    if len(quotas) == 1 and quotas[0][0] is None:
        return quotas[0][1]
    if None in dict(quotas) or len(dict(quotas)) < len(quotas):
        raise InputError("--plays takes one number, or GROUP=NUMBER once for each group")
    return dict(quotas)


def _budget(
    limits: list[tuple[str | None, list[float]]] | None,
) -> list[float] | dict[Any, list[float]] | None:
    if limits is None:
        return None
    if all(group is None for group, _ in limits):
        return [number for _, (number,) in limits]
    if None in dict(limits) or len(dict(limits)) < len(limits):
        raise InputError("--budget takes numbers, or GROUP=NUMBER once for each group")
    return dict(limits)


def _show(
    table: pd.DataFrame, policy: str, plays: int | dict[Any, int] | None, file: str | None
) -> None:
    played = table[table["play"]]
    say(f"The {policy} policy plays {len(played):,} of {counted(len(table), 'arm')}.")
    if "auto_chose" in table:
        say(f"It chose {table['auto_chose'].iloc[0]}.")
    if "action" in table and len(played):
        counts = played["action"].value_counts(sort=False)
        say(", ".join(f"{action}: {count:,}" for action, count in counts.items()) + ".")
    _report_left_out(table, plays)
    if table.attrs["ignored"]:
        say(f"Columns that are ignored: {listed(table.attrs['ignored'])}.")
    if len(played):
        say()
        _print_rows(played.head(_SHOWN) if file else played)
        say()
    if "group" not in table and "must_play" not in table:
        _report_ties(table, played)
    if "chance" in table and len(played) and "propensity" not in table:
        say(f"Of these {len(played):,}, {played['chance'].sum():,.1f} are expected to belong.")
    if share := table.attrs["never_played"]:
        say(
            f"Over the next {STEPS_AHEAD} steps, about {share:.0%} of the arms would never be "
            "played."
        )
    say(f"Wrote all arms to {file}." if file else "--csv FILE writes all arms, ranked.")
    if file and not is_workbook(file):
        name = next(filter(_CHANGED_BY_SPREADSHEETS.fullmatch, table["arm"].tolist()), None)
        if name:
            say(f"A spreadsheet may change names like {shown(name)}; --csv FILE.xlsx keeps them.")


def _report_left_out(table: pd.DataFrame, plays: int | dict[Any, int] | None) -> None:
    if stopped := table.attrs["stopped"]:
        say(f"Left out, since their rows stop before the log does: {counted(stopped, 'arm')}.")
    if resting := table.attrs["resting"]:
        say(f"Left out, to rest after a play: {counted(resting, 'arm')}.")
    available = table[table["available"]] if "available" in table else table
    if isinstance(plays, dict):
        places = sum(min(n, (available["group"] == group).sum()) for group, n in plays.items())
    else:
        places = min(plays or 0, len(available))
    if (unused := int(places - table["play"].sum())) > 0:
        say(
            f"Not used: {counted(unused, 'play')}, since the policy sees no gain in more. "
            "--no-at-most uses them all."
        )


def _print_rows(rows: pd.DataFrame) -> None:
    cells = {
        name: rows[name].map(str)
        for name in ("arm", "group", "state", "steps", "action")
        if name in rows
    }
    if rows["priority"].notna().any():
        cells["priority"] = rows["priority"].map("{:.4g}".format)
    cells["rank"] = rows["rank"].map(str)
    if "chance" in rows:
        cells["chance"] = rows["chance"].map("{:.0%}".format)
    print_table(list(cells), list(zip(*cells.values(), strict=True)))


def _report_ties(table: pd.DataFrame, played: pd.DataFrame) -> None:
    tied = table[(table["priority"] == played["priority"].min()) & table.get("available", True)]
    if not tied["play"].all():
        places = counted(int(tied["play"].sum()), "place")
        say(f"{len(tied):,} arms tie for the last {places}, which went to the first in the file.")


def _limits(word: str) -> tuple[str | None, list[float]]:
    """A number, or GROUP=NUMBER with a + before the limit of each further budget."""
    group, equals, numbers = word.rpartition("=")
    try:
        if equals:
            return group, [float(number) for number in numbers.split("+")]
        return None, [float(word)]
    except ValueError:
        raise ArgumentTypeError(f"{word!r} is neither a number nor GROUP=NUMBER") from None


def _quota(word: str) -> tuple[str | None, int]:
    group, equals, number = word.rpartition("=")
    return (group, at_least(0)(number)) if equals else (None, at_least(1)(number))
