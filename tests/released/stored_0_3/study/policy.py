"""The policy of this study. Its keyword arguments are parameters of the sweeps."""

import numpy as np

import rmab


class Patient(rmab.Policy):
    """Play the emptiest tanks, and favour those that have waited long by `patience` a step."""

    vectorized = True  # `states` is [run, arm], so all runs are decided at once

    def __init__(self, patience: float = 0.5) -> None:
        self.patience = patience

    def reset(self) -> None:
        self.waited = 0

    def decide(self, states: np.ndarray, step: int, rng: np.random.Generator) -> np.ndarray:
        urgency = states + self.patience * self.waited
        places = np.argsort(np.argsort(-urgency, kind="stable"))
        played = places < self.bandit.plays
        self.waited = np.where(played, 0, self.waited + 1)
        return played
