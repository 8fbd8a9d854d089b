"""What lists gain on cohorts with a known truth, and whether `evaluate` says so."""

import warnings
from collections.abc import Iterator

import numpy as np
import pandas as pd

import rmab
from rmab._support.output import Row
from tests.habits import HABITS, Programme, indices_of
from tests.worlds import WORLDS, Cohort

_SEEDS = range(3000, 3010)
_LEANING = "unrelated, calls lean to low states"


def gains() -> Iterator[Row]:
    """Markov chains. 3,000 people, 26 weeks and 225 calls a week: 10 cohorts of each world."""
    return _report({w: [_of_cohort(w, seed) for seed in _SEEDS] for w in [*WORLDS, _LEANING]})


def habits() -> Iterator[Row]:
    """No Markov chains. 2,000 people, 26 weeks and 150 calls a week: 10 logs of each world."""
    return _report({w: [_of_programme(w, seed) for seed in _SEEDS] for w in HABITS})


def lists() -> Iterator[Row]:
    """How near the list comes to that of an oracle: means over 20 cohorts of each world."""
    cases = [(world, 0.0) for world in WORLDS if world != "no effect"] + [("unrelated", 0.5)]
    for world, bias in cases:
        with warnings.catch_warnings(action="ignore"):
            found = [_quality(Cohort.of(world, seed, bias=bias)) for seed in range(1000, 1020)]
        true, oracle, expected, belong = np.mean(found, axis=0)
        yield {
            "world": _LEANING if bias else world,
            "share of the oracle's gain": f"{true / oracle:.0%}",
            "expected to belong / do": f"{expected:.0f} / {belong:.0f}",
        }


def _quality(cohort: Cohort) -> list[float]:
    found = cohort.estimate()
    true, oracle = (cohort.gain(own, runs=1) for own in (cohort.indices(found), cohort.indices()))
    return [true, oracle, *cohort.belonging(found)]


def _of_cohort(world: str, seed: int) -> pd.DataFrame:
    cohort = Cohort.of("unrelated", seed, bias=0.5) if world == _LEANING else Cohort.of(world, seed)
    with warnings.catch_warnings(action="ignore"):
        table, indices = cohort.evaluate(), indices_of(cohort.estimate())
        one_model = indices_of(rmab.estimate(cohort.log, cohort.rewards, pooling="full"))
    true = {
        "whittle": cohort.gain(indices, runs=1),
        "one_model": cohort.gain(one_model, runs=1),
        "lowest_first": cohort.gain(cohort.lowest_first(), runs=1),
        "whittle_rested": cohort.gain(indices, runs=1, rest=table.attrs["rest"]),
        "no_plays": cohort.gain(indices - np.inf, runs=1),
    }
    return table.assign(true=table.policy.map(true))


def _of_programme(world: str, seed: int) -> pd.DataFrame:
    programme = Programme(world, seed)
    with warnings.catch_warnings(action="ignore"):
        table = programme.evaluate(scores=["score"])
        return table.assign(true=table.policy.map(programme.true_gains(table.attrs["rest"])))


def _report(tables: dict[str, list[pd.DataFrame]]) -> Iterator[Row]:
    for world, own in tables.items():
        rows = pd.concat(own)
        means = rows.groupby("policy")[["true", "gain", "gain_low", "gain_high"]].mean()
        said = {
            name: f"{row.true:z,.0f}: "
            + ("none" if np.isnan(row.gain) else f"{row.gain_low:z,.0f} to {row.gain_high:z,.0f}")
            for name, row in means.loc[["whittle", "whittle_rested"]].iterrows()
        }
        yield {"world": world} | said | _counts(own)
    yield {"world": "all", "whittle": "", "whittle_rested": ""} | _counts(
        [table for own in tables.values() for table in own]
    )


def _counts(tables: list[pd.DataFrame]) -> Row:
    rows = pd.concat(tables)
    true = rows.true.round(6)
    covers, claims = true.between(rows.gain_low, rows.gain_high), rows.gain_low > 0
    found = sum(" is shown to gain." in table.attrs["verdict"] for table in tables)
    return {
        "cover": f"{covers.sum()} of {rows.gain.count()}",
        "false claims": f"{claims[true <= 0].sum()} of {(true <= 0).sum()}",
        "gain found": f"{found} of {len(tables)}",
    }
