"""rmab compare."""

import math
from argparse import Namespace

from rmab.bandit.problem import Bandit, budget_of
from rmab.cli.bandits import bandit_of
from rmab.cli.named import Named
from rmab.cli.printing import deliver, print_table, say
from rmab.cli.sources import check_outputs
from rmab.errors import NotIndexableError
from rmab.output import Row, write_text
from rmab.plots.gaps import difference_interval, is_exact, shown_value
from rmab.policies.whittle import whittle_values
from rmab.progress import note
from rmab.simulation.comparison import as_rows, compare

_MOST_ARMS_FOR_ROLLOUT = 100
_NOTABLE_GAP_PERCENT = 1
_BOUND_NAMES = {"lagrangian": "Lagrangian", "lp": "LP"}


def run(arguments: Namespace) -> int:
    check_outputs(arguments.files, arguments)
    names = [name for word in arguments.policies or () for name in word.split(",") if name]
    named = Named.of(arguments, arguments.files, names or ["rollout"])
    bandit = bandit_of(arguments, named)
    policies = [named.policy(name) for name in names or _default_names(bandit)]
    settings = arguments.runs, arguments.steps, arguments.seed
    table = compare(bandit, policies, *settings, yardstick=arguments.yardstick)
    baseline, *others = table.to_dict("records")
    rows = sorted([baseline, *others], key=_merit, reverse=True)
    setting = table.attrs["setting"]
    if arguments.costs:
        setting += "; values are minus costs"
    if arguments.plot:
        from rmab.plots.comparison import save_comparison

        curves = as_rows(table.attrs["curves"])
        paths, label = [arguments.plot], table.attrs["curve_label"]
        save_comparison(rows, curves, baseline["policy"], setting, paths, curve_label=label)
    if arguments.latex:
        from rmab.plots.sweeps.report import comparison_latex

        write_text(arguments.latex, comparison_latex(table, len(bandit)))
    document = {
        "arms": len(bandit),
        "plays": None if bandit.budget else bandit.plays,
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
        show=lambda: _show(rows, baseline, setting, arguments.yardstick == "auto"),
    )
    return 0


def _default_names(bandit: Bandit) -> list[str]:
    """The priority policies that suit the bandit, and rollouts if there are few arms."""
    names = ["myopic", "whittle", "lagrangian"]
    if len(bandit.budget or ()) > 1:
        return ["myopic", "lagrangian"]
    try:
        whittle_values(bandit)
    except NotIndexableError as reason:
        names.remove("whittle")
        note(f"whittle is left out: {reason}")
    if not budget_of(bandit).counts_plays:
        return names
    if len(bandit) <= _MOST_ARMS_FOR_ROLLOUT:
        names += ["rollout", "lagrangian_rollout"]
    else:
        note(
            f"rollouts are slow past {_MOST_ARMS_FOR_ROLLOUT} arms, "
            "and left out unless --policies names them"
        )
    return names


def _merit(row: Row) -> tuple[float, bool]:
    """Rows are ranked by value. An estimate that merely ties with an exact value comes after it."""
    return float(f"{shown_value(row):.9g}"), is_exact(row)


def _show(rows: list[Row], baseline: Row, setting: str, wanted_optimum: bool) -> None:
    form = _number_format(max(abs(row["value"]) for row in rows))
    header = ["policy", "value (95%)", f"difference from {baseline['policy']}"]
    lines = [
        [row["policy"], _value_text(row, form), _difference_text(row, baseline, form)]
        for row in rows
    ]
    if baseline["yardstick"]:
        header.append(f"gap to {baseline['yardstick']}")
        for line, row in zip(lines, rows, strict=True):
            line.append(_gap_text(row, form))
    say(f"{setting}.")
    say()
    print_table(header, lines)
    if baseline["yardstick"]:
        say()
        say(_yardstick_sentence(rows[0], form, wanted_optimum))
    if _lp_update_may_help(rows):
        say("The slower policy lp_update may leave a smaller gap; name it in --policies.")


def _number_format(size: float) -> str:
    """Four digits or more of a number of this size, and no more decimals for smaller numbers."""
    if size == 0:
        return ".3f"
    if not 1e-4 <= size < 1e9:
        return ".4g"
    return f".{max(3, 3 - math.floor(math.log10(size)))}f"


def _lp_update_may_help(rows: list[Row]) -> bool:
    best, names = rows[0], [row["policy"] for row in rows]
    is_far = best["yardstick"] == "bound" and best["gap_percent"] > _NOTABLE_GAP_PERCENT
    return is_far and "lp_update" not in names


def _value_text(row: Row, form: str) -> str:
    if is_exact(row):
        return f"{row['exact_value']:z{form}} (exact)"
    radius = max(row["ci_high"] - row["value"], row["value"] - row["ci_low"])
    return f"{row['value']:z{form}} ± {radius:{form}}"


def _difference_text(row: Row, baseline: Row, form: str) -> str:
    if row is baseline:
        return ""
    middle, low, high = difference_interval(row, baseline)
    if is_exact(row) and is_exact(baseline):
        return f"{middle:+z{form}} (exact)"
    return f"{middle:+z{form}} ± {max(high - middle, middle - low):{form}}"


def _gap_text(row: Row, form: str) -> str:
    best = row["yardstick_value"]
    gap = best - row["exact_value"] if is_exact(row) else row["gap"]
    return f"{gap / abs(best):z.2%}" if best else f"{gap:z{form}}"


def _yardstick_sentence(best_row: Row, form: str, wanted_optimum: bool) -> str:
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
