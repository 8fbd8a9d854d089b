"""The built-in policies for any actions and any budgets. Each gives every action a value."""

from abc import abstractmethod

import numpy as np

from rmab.arrays import Floats, Ints
from rmab.bandit.problem import Bandit, budget_of, flat_states, models_of
from rmab.bounds.lagrangian import relax
from rmab.policies.knapsack import Options, best_actions, filled, size_weights, usage_unit
from rmab.policies.protocol import Policy
from rmab.policies.whittle import whittle_values


class KnapsackPolicy(Policy):
    """Takes the actions of the most value within the budgets.

    Arms are put in the order of their models and states first, so identical arms are treated alike
    and ties go to the earlier of them in that order.
    """

    vectorized = True

    @abstractmethod
    def table(self, bandit: Bandit) -> tuple[Floats, Floats | float]:
        """The values [stage, flat state, action], and the budgets' prices or 0."""

    def prepare(self, bandit: Bandit) -> None:
        models, (values, prices) = models_of(bandit), self.table(bandit)
        self._values = np.where(models.offered, values - values[..., :1], -np.inf)
        self._sizes = models.usage @ size_weights(budget_of(bandit).limits, prices)
        self._unit = usage_unit(models.usage)
        self.decision_seconds = 5e-6 + 1e-7 * len(bandit) * models.action_count**2

    def decide(self, states: Ints, step: int, rng: np.random.Generator) -> Ints:
        flat = flat_states(self.bandit, np.atleast_2d(states))
        order = np.argsort(flat, axis=1, kind="stable")
        flat, actions = np.take_along_axis(flat, order, 1), np.empty(flat.shape, np.int64)
        values = self._values[min(step, len(self._values) - 1)]
        options = Options(
            values[flat],
            models_of(self.bandit).usage[flat],
            self._sizes[flat],
            budget_of(self.bandit).most,
            self._unit,
        )
        np.put_along_axis(actions, order, self.choose(options, flat, step, rng), 1)
        return actions.reshape(states.shape)

    def choose(self, options: Options, flat: Ints, step: int, rng: np.random.Generator) -> Ints:
        """[run, arm] for arms in the rising flat states [run, arm]."""
        return best_actions(options)


class Myopic(KnapsackPolicy):
    """The value of an action is its reward."""

    def table(self, bandit: Bandit) -> tuple[Floats, Floats | float]:
        return models_of(bandit).rewards[None], 0.0


class Lagrangian(KnapsackPolicy):
    """Hawkins (2003): r(s, a) + discount E V(next state), with V from the relaxation."""

    def table(self, bandit: Bandit) -> tuple[Floats, Floats | float]:
        return relax(bandit).action_values, relax(bandit).prices


class Whittle(KnapsackPolicy):
    """Each step up to the next action is worth its index times the usage that it adds.

    An action that the index skips is worth less, by its shortfall at that price.
    """

    def table(self, bandit: Bandit) -> tuple[Floats, Floats | float]:
        return whittle_values(bandit), 0.0


class RandomActions(Myopic):
    """Gives each action a random value per unit of usage, and so spends the budgets at random."""

    def choose(self, options: Options, flat: Ints, step: int, rng: np.random.Generator) -> Ints:
        values = np.where(
            options.values > -np.inf, options.sizes * rng.random(options.sizes.shape), -np.inf
        )
        return filled(options._replace(values=values), np.zeros(flat.shape, np.int64))[0]
