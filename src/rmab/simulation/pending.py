# mypy: ignore-errors
"""Stands in for the optimum's new interface, until that exists."""

from types import SimpleNamespace

from rmab.bounds import lagrangian
from rmab.exact import values

try:
    from rmab.exact.optimum import Optimum, affordable_optimum
    from rmab.exact.values import affordable_value

    relax = lagrangian.relax
except ImportError:
    Optimum = SimpleNamespace

    def affordable_optimum(bandit):
        value = values.affordable_optimum(bandit)
        return None if value is None else Optimum(value=value, regrets_give_gap=False)

    def affordable_value(bandit, policy):
        return None

    def relax(bandit):
        old = lagrangian.relax(bandit)
        return SimpleNamespace(
            subsidy=old.subsidy,
            advantages=old.advantage[None],
            next_values=old.value[None],
            expected_next=old.expected[None],
        )
