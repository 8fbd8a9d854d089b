"""How near to the optimum `auto` comes by its pilot alone."""

import json
import time
from pathlib import Path

import numpy as np

import rmab
from rmab import models
from rmab.simulation.pilot import pilot_winner

CASES = Path(__file__).parents[1] / "tests" / "data" / "mid_size.jsonl"


def _spread(low, high, count):
    return np.linspace(low, high, count).round(3).tolist()


def _arms(case):
    if "transitions" in case:
        pairs = zip(case["transitions"], case["rewards"], strict=True)
        return [rmab.Arm(*moves, *np.transpose(rewards)) for moves, rewards in pairs]
    return {
        "circ10_m4": [rmab.example("circular")] * 10,
        "nonidx10_m4": [rmab.example("nonindexable_5")] * 10,
        "age6_m2": [models.age(7, p) for p in _spread(0.4, 0.9, 6)],
        "queue6_m2": [models.queue(6, p, 0.5) for p in _spread(0.1, 0.2, 6)],
        "maint6_m1": [models.maintenance(7, p) for p in _spread(0.3, 0.7, 6)],
        "deadline5_m2": [models.deadline(3, 3, p) for p in _spread(0.5, 0.9, 5)],
        "bern6_m2_T6": [models.bernoulli(5)] * 6,
    }[case["name"]]


def auto_gaps():
    """The gap to the optimum of the pilot's winner: exact, or from 400 runs with a 95% interval."""
    for case in map(json.loads, CASES.read_text().splitlines()):
        bandit = rmab.Bandit(_arms(case), case["plays"], case["discount"], periods=case["periods"])
        start = time.process_time()
        winner = pilot_winner(bandit)
        seconds, best = time.process_time() - start, case["optimum"]
        row = rmab.compare(bandit, [winner], 400).iloc[0]
        is_exact = not np.isnan(row.exact_value)
        value, radius = (row.exact_value, 0) if is_exact else (row.value, row.value - row.ci_low)
        yield {
            "case": case["name"],
            "winner": winner,
            "gap": f"{(best - value) / abs(best):z.2%} ± {radius / abs(best):.2%}",
            "pilot": f"{seconds:.1f} s",
        }
