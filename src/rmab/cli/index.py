"""rmab index."""

from argparse import ArgumentParser, Namespace
from dataclasses import asdict
from functools import partial
from typing import Any

import numpy as np

from rmab import models
from rmab._support.arrays import Floats
from rmab._support.errors import InputError
from rmab._support.output import Row
from rmab.cli.inputs import Named, read_arms
from rmab.cli.options import ARM_HELP, arm_options, at_least
from rmab.cli.outputs import check_outputs
from rmab.cli.printing import deliver, print_table, say
from rmab.index.analysis import analyze
from rmab.index.structure import threshold_conditions, threshold_sentence
from rmab.index.truncation import limiting_indices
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
_UNBOUNDED = "age", "queue", "maintenance"
_OPTIONS_OF_ONE_ARM = "costs", "layout", "unobserved", "exact", "plot"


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
    if arguments.first:
        return _run_first(arguments)
    periods = arguments.periods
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
    criterion = _criterion(discount)
    if periods:
        criterion = f"over {Finite(discount, periods)}"
    elif all(map(has_rates, arms)):
        criterion += " per unit of time"
    show = partial(_show_each, by_period=bool(periods)) if in_full else _show_summary
    with_conditions = in_full and not periods
    deliver(
        arguments,
        rows=lambda: [row for pair in results for row in index_rows(*pair, periods)],
        document=lambda: {
            "arms": [_entry(arm, analysis, with_conditions) for arm, analysis in results]
        },
        show=lambda: show(results, criterion),
    )
    return 0


def _criterion(discount: float) -> str:
    return "under average reward" if discount == 1 else f"at discount {discount}"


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


def _show_each(results: Results, criterion: str, by_period: bool) -> None:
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
            if by_period:
                _show_by_period(arm, analysis.indices)
            else:
                _show_indices(arm, analysis.indices)
                say()
                say(threshold_sentence(arm, analysis))
        if is_binary(arm) and not has_rates(arm) and not by_period:
            say()
            _show_conditions(arm)


def _show_by_period(arm: Arm, indices: Floats) -> None:
    periods = len(indices)
    shown = np.unique(np.linspace(0, periods - 1, _MOST_PERIODS_SHOWN).round().astype(int))
    pairs = zip(arm.states, indices[shown].T, strict=True)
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
    from rmab.report import arm_figure, arm_panels

    arms, discount, paths = [arm for arm, _ in results], arguments.discount, [arguments.plot]
    if arguments.periods:
        arm_panels.save_periods(results, discount, arguments.periods, paths)
    elif not all(map(is_binary, arms)):
        arm_panels.save_actions(arms, discount, paths)
    elif len(arms) > 1:
        from rmab.report.indices_figure import save_indices  # only this one needs pandas

        save_indices(results, discount, paths)
    else:
        picture = arm_figure.Picture.of_arm(arms[0], discount, arguments.exact)
        arm_figure.save_picture(picture, paths)


def _run_first(arguments: Namespace) -> int:
    """The first indices of a standard model that has no last state."""
    from rmab.cli.examples import model_parameters

    _check_options_of_first(arguments)
    name, count, discount = arguments.file, arguments.first, arguments.discount
    parameters = model_parameters(name, arguments.set)
    if "states" in parameters:
        raise InputError("--set states: with --first the model has no last state")
    model = partial(getattr(models, name), **parameters)
    indices = limiting_indices(model, count, discount).tolist()
    states = list(model(count).states)
    pairs = list(zip(states, indices, strict=True))

    def show() -> None:
        say(f"With no last state, the indices of {name} {_criterion(discount)} settle at:")
        say()
        print_table(["state", "Whittle index"], [[s, f"{index:.9g}"] for s, index in pairs])

    deliver(
        arguments,
        rows=lambda: [{"arm": name, "state": state, "index": index} for state, index in pairs],
        document=lambda: {"arms": [{"name": name, "states": states, "indices": indices}]},
        show=show,
    )
    return 0


def _check_options_of_first(arguments: Namespace) -> None:
    if arguments.periods:
        raise InputError("--first gives indices with no last period; leave out --periods")
    if arguments.file not in _UNBOUNDED:
        raise InputError(
            f"--first takes a model without a last state ({', '.join(_UNBOUNDED)}), not "
            f"{arguments.file!r}; for one of your own, call rmab.limiting_indices from Python"
        )
    for option in _OPTIONS_OF_ONE_ARM:
        if getattr(arguments, option):
            raise InputError(f"--{option} does not go with --first")


def _run_all_discounts(arguments: Namespace) -> int:
    from rmab.index.discounts import range_rows, require_provable

    if arguments.periods or arguments.first:
        raise InputError("--periods and --first need one --discount, not --all-discounts")
    check_outputs([arguments.file], arguments)
    arms = read_arms(arguments.file, arguments, Named.of(arguments, [arguments.file]))
    for arm in arms:
        require_provable(arm)
    results = [(arm, range_rows(arm)) for arm in arms]
    rows = [row for _, ranges in results for row in ranges]
    if arguments.plot:
        from rmab.report.discounts_figure import save_indices_by_discount, save_ranges

        if len(arms) == 1:
            save_indices_by_discount(arms[0], rows, [arguments.plot])
        else:
            save_ranges(rows, [arguments.plot])
    deliver(
        arguments,
        rows=lambda: rows,
        document=lambda: {"arms": [_ranges_entry(arm, ranges) for arm, ranges in results]},
        show=lambda: _show_ranges(results),
    )
    return 0


def _ranges_entry(arm: Arm, ranges: list[Row]) -> Row:
    """One arm's part of the JSON document."""
    return {
        "name": arm.name,
        "indexable_on": [[row["low"], row["high"]] for row in ranges if row["indexable"]],
        "failures": [
            {key: value for key, value in row.items() if key not in ("arm", "indexable")}
            for row in ranges
            if not row["indexable"]
        ],
    }


def _show_ranges(results: list[tuple[Arm, list[Row]]]) -> None:
    for arm, ranges in results:
        if all(row["indexable"] for row in ranges):
            say(f"{arm.name} is indexable at every discount below 1 (proved in exact arithmetic).")
            continue
        say(f"{arm.name}, by discount (proved in exact arithmetic):")
        for row in ranges:
            low, high = f"{row['low']:.12g}", f"{row['high']:.12g}"
            where = f"at {low}" if low == high else f"from {low} to {high}"
            if row["indexable"]:
                say(f"  indexable {where}")
            elif row["discount"] is None:
                say(f"  not indexable {where}, but at no discount that a float can hold")
            else:
                state = arm.states.index(row["state"])
                witness = Witness(state, row["passive_at"], row["active_at"])
                say(f"  not indexable {where}")
                say(f"    At discount {row['discount']}, {witness.sentence(arm)}.")
