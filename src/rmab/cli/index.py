"""rmab index."""

from argparse import Namespace
from dataclasses import asdict
from typing import Any

from rmab.arms.arm import Arm
from rmab.cli.printing import deliver, print_table, say
from rmab.cli.sources import check_outputs, read_arms
from rmab.index.analysis import Analysis, analyze, check_discount, trace
from rmab.index.structure import threshold_conditions
from rmab.output import Row

_IN_FULL = 5
"""Past this many arms, a summary is printed."""

Results = list[tuple[Arm, Analysis]]


def run(arguments: Namespace) -> int:
    discount = check_discount(arguments.discount)
    check_outputs([arguments.file], arguments)
    arms = read_arms(arguments.file, arguments)
    if arguments.exact or len(arms) <= _IN_FULL:
        analyses = [analyze(arm, discount, arguments.exact) for arm in arms]
    else:
        from rmab.index.batch import analyze_each

        analyses = analyze_each(arms, discount)
    results = list(zip(arms, analyses, strict=True))
    if arguments.plot:
        _plot(results, arguments)
    show = _show_each if len(arms) <= _IN_FULL else _show_summary
    deliver(
        arguments,
        rows=lambda: [row for result in results for row in _rows(*result)],
        document=lambda: {"arms": [_entry(*result, len(arms) <= _IN_FULL) for result in results]},
        show=lambda: show(
            results, "under average reward" if discount == 1 else f"at discount {discount}"
        ),
    )
    return 0


def _entry(arm: Arm, analysis: Analysis, in_full: bool) -> dict[str, Any]:
    witness = analysis.witness
    entry = {
        "name": arm.name,
        "states": list(arm.states),
        "indexable": analysis.indexable,
        "indices": None if analysis.indices is None else analysis.indices.tolist(),
        "witness": witness and asdict(witness) | {"state": arm.states[witness.state]},
    }
    return entry | {"conditions": [*map(asdict, threshold_conditions(arm))]} if in_full else entry


def _rows(arm: Arm, analysis: Analysis) -> list[Row]:
    indices = [None] * arm.size if analysis.indices is None else analysis.indices.tolist()
    return [
        {"arm": arm.name, "state": state, "indexable": analysis.indexable, "index": index}
        for state, index in zip(arm.states, indices, strict=True)
    ]


def _show_each(results: Results, criterion: str) -> None:
    for k, (arm, analysis) in enumerate(results):
        proof = " (proved in exact arithmetic)" * analysis.exact
        if k:
            say()
        if analysis.witness:
            say(f"{arm.name} is not indexable {criterion}{proof}:")
            say(f"{analysis.witness.sentence(arm)}.")
        else:
            say(f"{arm.name} is indexable {criterion}{proof}.")
            say()
            rows = [[row["state"], f"{row['index']:.10g}"] for row in _rows(arm, analysis)]
            print_table(["state", "Whittle index"], rows)
        say()
        say("Theorem 1's conditions for a threshold policy (sufficient, not necessary):")
        for condition in threshold_conditions(arm):
            outcome = ("holds" if condition.holds else "fails") + f" ({condition.detail})" * bool(
                condition.detail
            )
            say(f"  {condition.number}. {condition.statement}: {outcome}")


def _show_summary(results: Results, criterion: str) -> None:
    failing = [(arm, analysis.witness) for arm, analysis in results if analysis.witness]
    say(f"{len(results) - len(failing):,} of {len(results):,} arms are indexable {criterion}.")
    if known := [analysis.indices for _, analysis in results if analysis.indices is not None]:
        low, high = min(min(x.tolist()) for x in known), max(max(x.tolist()) for x in known)
        say(f"Their Whittle indices run from {low:.6g} to {high:.6g}.")
    for arm, witness in failing[:_IN_FULL]:
        say(f"{arm.name} is not: {witness.sentence(arm)}.")
    if len(failing) > _IN_FULL:
        say(f"Nor are {len(failing) - _IN_FULL:,} more.")
    say("For every index, add --csv FILE or --json.")


def _plot(results: Results, arguments: Namespace) -> None:
    if len(results) > 1:
        from rmab.plots.fleet import save_fleet

        save_fleet(
            [row for result in results for row in _rows(*result)],
            arguments.discount,
            [arguments.plot],
        )
        return
    from rmab.plots.arm import Picture, save_picture
    from rmab.studies.single_arms import switch_rows

    arm = results[0][0]
    switches = switch_rows(arm, trace(arm, arguments.discount, exact=arguments.exact))
    picture = Picture.from_rows(arm.name, arguments.discount, list(arm.states), switches, [])
    save_picture(picture, [arguments.plot])
