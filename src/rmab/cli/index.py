"""rmab index."""

from argparse import ArgumentParser, Namespace
from dataclasses import asdict
from typing import Any

import numpy as np

from rmab._support.arrays import Floats
from rmab._support.errors import InputError
from rmab._support.output import Row
from rmab.cli.bandits import read_arms
from rmab.cli.named import Named
from rmab.cli.options import ARM_HELP, arm_options, at_least
from rmab.cli.outputs import check_outputs
from rmab.cli.printing import deliver, print_table, say
from rmab.index.analysis import analyze
from rmab.index.structure import threshold_conditions, threshold_sentence
from rmab.index.verdicts import Analysis, Witness, index_rows
from rmab.problem.arm import Arm, has_rates, is_binary
from rmab.problem.criterion import Finite
from rmab.problem.validation import check_discount

_MOST_ARMS_IN_FULL = 5
"""Past this many arms, a summary is printed."""
_MOST_STATES_IN_FULL = 2000
_MOST_PERIODS_SHOWN = 6
_STATES_AT_EACH_END = 20
"""How much of a longer table of indices is printed."""

_STILL_SERVE = "{} needs indices. Use auto, which does not."
_NEGATIVE_PRICE = "With --budget or --at-most, only a violation at a price above 0 stops {}."

Results = list[tuple[Arm, Analysis]]

EXAMPLE_COMMANDS = """\
  rmab index machine.yaml --discount 0.9
  rmab index modified_rewards --discount 0.99 --exact --plot arm.png
  rmab index modified_rewards --all-discounts --plot discounts.png
  rmab index machine.yaml --discount 1 --periods 5
  rmab index fleet.csv --discount 0.95 --csv indices.csv
  rmab index queue --discount 0.9 --first 10 --set arrival=0.4"""


def add_options(parser: ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help=ARM_HELP)
    which = parser.add_mutually_exclusive_group(required=True)
    which.add_argument(
        "--discount",
        type=float,
        metavar="B",
        help="above 0 and at most 1; 1 is average reward, or with --periods the sum",
    )
    which.add_argument(
        "--all-discounts", action="store_true", help="prove at which discounts it is indexable"
    )
    arm_options(parser, None)
    parser.add_argument(
        "--periods", type=at_least(1), metavar="T", help="indices for each of T periods (no end)"
    )
    parser.add_argument("--exact", action="store_true", help="rational arithmetic: a proof")
    parser.add_argument(
        "--first",
        type=at_least(1),
        metavar="N",
        help="the first N indices of age, queue or maintenance, with no last state",
    )


def run(arguments: Namespace) -> int:
    if arguments.all_discounts:
        return _run_all_discounts(arguments)
    discount = check_discount(arguments.discount)
    check_outputs([arguments.file], arguments)
    periods = arguments.periods
    if arguments.first:
        if periods:
            raise InputError("--first gives indices with no last period; leave out --periods")
        from rmab.cli import first_indices

        return first_indices.run(arguments)
    arms = read_arms(arguments.file, arguments, Named.of(arguments, [arguments.file]))
    in_full = len(arms) <= _MOST_ARMS_IN_FULL
    if arguments.exact or in_full or periods:
        analyses = [analyze(arm, discount, arguments.exact, periods=periods) for arm in arms]
    else:
        from rmab.index.batch import analyze_each

        analyses = analyze_each(arms, discount)
    results = list(zip(arms, analyses, strict=True))
    if arguments.plot:
        _plot(results, arguments)
    criterion = "under average reward" if discount == 1 else f"at discount {discount}"
    if all(map(has_rates, arms)):
        criterion += " per unit of time"
    show = _show_each if in_full else _show_summary
    if periods:
        criterion = f"over {Finite(discount, periods)}"
        show = _show_by_period if in_full else _show_summary
    with_conditions = in_full and not periods
    deliver(
        arguments,
        rows=lambda: _rows(results, periods),
        document=lambda: {
            "arms": [_entry(arm, analysis, with_conditions) for arm, analysis in results]
        },
        show=lambda: show(results, criterion),
    )
    return 0


def _run_all_discounts(arguments: Namespace) -> int:
    from rmab.cli import all_discounts

    if arguments.periods or arguments.first:
        raise InputError("--periods and --first need one --discount, not --all-discounts")
    check_outputs([arguments.file], arguments)
    arms = read_arms(arguments.file, arguments, Named.of(arguments, [arguments.file]))
    return all_discounts.run(arms, arguments)


def _entry(arm: Arm, analysis: Analysis, with_conditions: bool) -> dict[str, Any]:
    """One arm's part of the JSON document."""
    entry: dict[str, Any] = {
        "name": arm.name,
        "states": list(arm.states),
        "indexable": analysis.indexable,
        "indices": None if analysis.indices is None else analysis.indices.tolist(),
        "witness": None,
        "close_call": analysis.close_call,
    }
    if analysis.witness:
        given = {key: value for key, value in asdict(analysis.witness).items() if value is not None}
        entry["witness"] = given | {"state": arm.states[analysis.witness.state]}
        if analysis.witness.period is not None:
            entry["witness"]["period"] = analysis.witness.period + 1
    if not is_binary(arm):
        entry["actions"] = list(arm.actions)
    elif with_conditions and not has_rates(arm):
        entry["conditions"] = [asdict(condition) for condition in threshold_conditions(arm)]
    return entry


def _rows(results: Results, periods: int | None = None) -> list[Row]:
    return [row for arm, analysis in results for row in index_rows(arm, analysis, periods)]


def _show_each(results: Results, criterion: str) -> None:
    for position, (arm, analysis) in enumerate(results):
        if position > 0:
            say()
        certainty = _certainty(analysis)
        if analysis.witness:
            say(f"{arm.name} is not indexable {criterion}{certainty}:")
            say(f"{analysis.witness.sentence(arm)}.")
            _advise([analysis.witness])
        elif analysis.indices is not None:
            say(f"{arm.name} is indexable {criterion}{certainty}.")
            say()
            _show_indices(arm, analysis.indices)
            say()
            say(threshold_sentence(arm, analysis))
        if is_binary(arm) and not has_rates(arm):
            say()
            _show_conditions(arm)


def _show_by_period(results: Results, criterion: str) -> None:
    for position, (arm, analysis) in enumerate(results):
        if position > 0:
            say()
        if analysis.witness:
            say(f"{arm.name} is not indexable {criterion}{_certainty(analysis)}:")
            say(f"{analysis.witness.sentence(arm)}.")
            _advise([analysis.witness])
        elif analysis.indices is not None:
            say(f"{arm.name} is indexable {criterion}{_certainty(analysis)}.")
            say()
            periods = len(analysis.indices)
            shown = np.unique(np.linspace(0, periods - 1, _MOST_PERIODS_SHOWN).round().astype(int))
            pairs = zip(arm.states, analysis.indices[shown].T, strict=True)
            rows = [[state, *(f"{index:.7g}" for index in own)] for state, own in pairs]
            print_table(["state", *(f"period {period + 1}" for period in shown)], rows)
            if len(shown) < periods:
                say(f"For all {periods:,} periods, add --csv FILE or --json.")


def _advise(witnesses: list[Witness]) -> None:
    policy = "whittle" if witnesses[0].period is None else "finite_whittle"
    say(_STILL_SERVE.format(policy))
    if any(witness.passive_at < 0 for witness in witnesses):
        say(_NEGATIVE_PRICE.format(policy))


def _certainty(analysis: Analysis) -> str:
    if analysis.exact:
        return " (proved in exact arithmetic)"
    if analysis.close_call:
        return " (a close call: see the warning)"
    return ""


def _show_indices(arm: Arm, indices: Floats) -> None:
    pairs = zip(arm.states, indices.reshape(arm.size, -1), strict=True)
    rows = [[state, *(f"{index:.10g}" for index in own)] for state, own in pairs]
    headings = ["Whittle index"] if is_binary(arm) else [f"index of {a}" for a in arm.actions[1:]]
    shortened = arm.size > _MOST_STATES_IN_FULL
    if shortened:
        rows[_STATES_AT_EACH_END:-_STATES_AT_EACH_END] = [["..."] * len(rows[0])]
    print_table(["state", *headings], rows)
    if shortened:
        say(f"For all {arm.size:,} indices, add --csv FILE or --json.")
    _explain_infinite(indices, is_binary(arm))


def _explain_infinite(indices: Floats, are_binary: bool) -> None:
    if not are_binary:
        for index, when in ((np.inf, "at every price"), (-np.inf, "at no price")):
            if (indices == index).any():
                say(f"An index of {index} means that the best action uses as much {when}.")
        return
    for index, action in ((np.inf, "acting"), (-np.inf, "resting")):
        if (indices == index).any():
            say(f"An index of {index} means that {action} is better at every subsidy.")


def _show_conditions(arm: Arm) -> None:
    say("Theorem 1's conditions for a threshold policy (sufficient, not necessary):")
    for condition in threshold_conditions(arm):
        outcome = "holds" if condition.holds else "fails"
        if condition.detail:
            outcome += f" ({condition.detail})"
        say(f"  {condition.number}. {condition.statement}: {outcome}")


def _show_summary(results: Results, criterion: str) -> None:
    failing = [(arm, analysis.witness) for arm, analysis in results if analysis.witness]
    say(f"{len(results) - len(failing):,} of {len(results):,} arms are indexable {criterion}.")
    tables = [analysis.indices.ravel() for _, analysis in results if analysis.indices is not None]
    if tables:
        indices = np.concatenate(tables)
        say(f"Their Whittle indices run from {indices.min():.6g} to {indices.max():.6g}.")
        _explain_infinite(indices, all(is_binary(arm) for arm, _ in results))
    for arm, witness in failing[:_MOST_ARMS_IN_FULL]:
        say(f"{arm.name} is not: {witness.sentence(arm)}.")
    if len(failing) > _MOST_ARMS_IN_FULL:
        say(f"Nor are {len(failing) - _MOST_ARMS_IN_FULL:,} more.")
    if failing:
        _advise([witness for _, witness in failing])
    close_calls = sum(analysis.close_call for _, analysis in results)
    if close_calls:
        say(f"The result is a close call for {close_calls:,} of them: see the warnings.")
    say("For every index, add --csv FILE or --json.")


def _plot(results: Results, arguments: Namespace) -> None:
    if arguments.periods:
        from rmab.report.periods_figure import save_periods

        save_periods(results, arguments.discount, arguments.periods, [arguments.plot])
        return
    if not all(is_binary(arm) for arm, _ in results):
        from rmab.report.actions_figure import save_actions

        save_actions([arm for arm, _ in results], arguments.discount, [arguments.plot])
        return
    if len(results) > 1:
        from rmab.report.fleet import save_fleet

        save_fleet(_rows(results), arguments.discount, [arguments.plot])
        return
    from rmab.report.arm_figure import save_picture
    from rmab.report.picture import Picture

    arm, _ = results[0]
    save_picture(Picture.of_arm(arm, arguments.discount, arguments.exact), [arguments.plot])
