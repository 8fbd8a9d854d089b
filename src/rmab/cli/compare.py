"""rmab compare."""

import sys
from argparse import Namespace

from rmab.arms.arm import Arm
from rmab.bandit.problem import Bandit
from rmab.cli.printing import deliver, print_table, say
from rmab.cli.sources import check_outputs, read_arms
from rmab.errors import InputError, NotIndexableError, suggestion
from rmab.memory import require_room_for
from rmab.output import Row
from rmab.policies.priority import Policy, named, whittle
from rmab.simulation.comparison import curve, evaluate, summary, yardstick_of

_PRIORITY_DEFAULTS = ["myopic", "whittle", "lagrangian"]
_ROLLOUT_DEFAULTS = ["rollout", "lagrangian_rollout"]
_MOST_ARMS_FOR_ROLLOUT = 100


def run(arguments: Namespace) -> int:
    check_outputs(arguments.files, arguments)
    arms = _arms(arguments)
    bandit = Bandit(arms, arguments.plays, arguments.discount, start=_start(arms, arguments.start))
    policies = _policies(bandit, arguments)
    outcomes = evaluate(bandit, policies, arguments.runs, arguments.steps, arguments.seed)
    baseline, best = outcomes[0], yardstick_of(bandit, arguments.steps)
    rows = sorted(
        (summary(outcome, baseline, best) for outcome in outcomes), key=lambda row: -row["value"]
    )
    setting = f"{bandit.plays} of {len(bandit):,} arms played, discount {bandit.discount}, "
    setting += f"{arguments.runs:,} runs" + "; values are minus costs" * arguments.costs
    if arguments.plot:
        from rmab.plots.comparison import save_comparison

        curves = [row for outcome in outcomes for row in curve(outcome, baseline)]
        save_comparison(rows, curves, baseline.name, setting, [arguments.plot])
    facts: Row = {"arms": len(bandit), "plays": bandit.plays, "discount": bandit.discount}
    facts |= {"runs": arguments.runs, "seed": arguments.seed, "baseline": baseline.name}
    deliver(
        arguments,
        rows=lambda: rows,
        document=lambda: facts | {"policies": rows},
        show=lambda: _show(rows, baseline.name, setting),
    )
    return 0


def _arms(arguments: Namespace) -> list[Arm]:
    files, copies = arguments.files, arguments.copies
    if len(copies) not in (1, len(files)):
        raise InputError(
            f"--copies has {len(copies)} numbers for {len(files)} files; give one, or one each"
        )
    counts = copies * len(files) if len(copies) == 1 else copies
    listed = [
        (arm, count)
        for file, count in zip(files, counts, strict=True)
        for arm in read_arms(file, arguments)
    ]
    total = sum(count for _, count in listed)
    require_room_for(total)
    if total == arguments.plays:
        print(
            "note: every arm is played at every step, so all policies agree; see --copies",
            file=sys.stderr,
        )
    return [arm for arm, count in listed for _ in range(count)]


def _start(arms: list[Arm], labels: list[str] | None) -> list[int] | int:
    if not labels:
        return 0
    if len(labels) not in (1, len(arms)):
        raise InputError(
            f"--start has {len(labels)} states; give one, or one for each of the {len(arms)} arms"
        )
    pairs = list(zip(arms, labels * len(arms) if len(labels) == 1 else labels, strict=True))
    for arm, label in dict.fromkeys(pairs):
        if label not in arm.states:
            raise InputError(
                f"--start: {arm.name} has no state {label!r}; {suggestion(label, arm.states[:50])}"
            )
    return [arm.states.index(label) for arm, label in pairs]


def _policies(bandit: Bandit, arguments: Namespace) -> list[Policy]:
    names = [name for word in arguments.policies or () for name in word.split(",") if name]
    settings = {key: getattr(arguments, key) for key in ("horizon", "trajectories", "candidates")}
    return [
        named(name, **settings, **({"base": arguments.base} if name == "rollout" else {}))
        for name in names or _default_names(bandit)
    ]


def _default_names(bandit: Bandit) -> list[str]:
    names = list(_PRIORITY_DEFAULTS)
    try:
        whittle(bandit)
    except NotIndexableError as reason:
        names.remove("whittle")
        print(f"note: whittle is left out: {reason}", file=sys.stderr)
    if len(bandit) <= _MOST_ARMS_FOR_ROLLOUT:
        return names + _ROLLOUT_DEFAULTS
    print(
        f"note: rollouts are slow past {_MOST_ARMS_FOR_ROLLOUT} arms, "
        "and left out unless --policies names them",
        file=sys.stderr,
    )
    return names


def _show(rows: list[Row], baseline: str, setting: str) -> None:
    kind, size = rows[0]["yardstick"], max(abs(row["value"]) for row in rows)
    form = ".3f" if 1 <= size < 1e9 else ".4g"

    def spread(row: Row, centre: str, high: str, sign: str = "") -> str:
        return f"{row[centre]:{sign}{form}} ± {row[high] - row[centre]:{form}}"

    header = ["policy", "value (95%)", f"less {baseline} (paired)", f"gap to {kind}"]
    lines = [
        [
            row["policy"],
            spread(row, "value", "ci_high"),
            spread(row, "difference", "difference_high", "+") * (row["policy"] != baseline),
            f"{round(row['gap_percent'], 2) + 0.0:.2f}%"
            if row["yardstick_value"]
            else f"{row['gap']:{form}}",
        ]
        for row in rows
    ]
    say(f"{setting}.")
    say()
    width = 4 if kind else 3
    print_table(header[:width], [line[:width] for line in lines])
    if kind:
        say()
        words = (
            "The optimum is"
            if kind == "optimum"
            else "The optimum is too costly to find; it is at most"
        )
        say(
            f"{words} {rows[0]['yardstick_value']:{form}}."
            + " A gap below 0 is sampling error." * (rows[0]["gap_percent"] < -0.005)
        )
