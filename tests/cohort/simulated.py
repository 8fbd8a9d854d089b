"""A cohort of two-state arms with known probabilities, and its log."""

from types import SimpleNamespace

import numpy as np
import pandas as pd

REWARDS = {"lapsed": 0, "engaged": 1}
PRIOR = np.array([[[6, 2], [2, 5]], [[3, 3], [1, 7]]])


def simulate(arms, weeks=14, seed=0, prior=PRIOR):
    rng = np.random.default_rng(seed)
    engages = rng.beta(prior[..., 1], prior[..., 0], (arms, 2, 2))
    actions = (rng.random((weeks, arms)) < 0.25).astype(int)
    states = [rng.integers(2, size=arms)]
    for action in actions:
        states.append((rng.random(arms) < engages[np.arange(arms), action, states[-1]]).astype(int))
    names, labels = np.array([f"{n:04}" for n in range(arms)]), np.array(list(REWARDS))
    log = {
        "arm": np.tile(names, weeks),
        "time": np.repeat(np.arange(weeks), arms),
        "state": labels[np.ravel(states[:-1])],
        "action": actions.ravel(),
    }
    return SimpleNamespace(
        log=pd.DataFrame(log),
        today=pd.DataFrame({"arm": names, "state": labels[states[-1]]}),
        states=states[-1],
        transitions=np.stack([1 - engages, engages], axis=-1),
    )
