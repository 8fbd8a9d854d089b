"""rmab index --all-discounts."""

from argparse import Namespace

from rmab._support.output import Row
from rmab.cli.printing import deliver, say
from rmab.index.discounts import range_rows, require_provable
from rmab.index.verdicts import Witness
from rmab.problem.arm import Arm


def run(arms: list[Arm], arguments: Namespace) -> int:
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
        document=lambda: {"arms": [_entry(arm, ranges) for arm, ranges in results]},
        show=lambda: _show(results),
    )
    return 0


def _entry(arm: Arm, ranges: list[Row]) -> Row:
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


def _show(results: list[tuple[Arm, list[Row]]]) -> None:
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
