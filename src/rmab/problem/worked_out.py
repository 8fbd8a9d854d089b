"""What has been worked out for one bandit: its indices, relaxation, bounds and optimum."""

from collections.abc import Callable
from typing import Any, TypeVar

Result = TypeVar("Result")


class WorkedOut:
    """Results by the function that gave them. They live as long as the bandit, and no longer."""

    def __init__(self) -> None:
        self._results: dict[object, Any] = {}

    def get(self, key: object, work_out: Callable[[], Result]) -> Result:
        """The result under this key, which is worked out on the first call."""
        if key not in self._results:
            self._results[key] = work_out()
        result: Result = self._results[key]
        return result

    def __reduce__(self) -> tuple[Any, ...]:
        """A pickled bandit leaves its results behind."""
        return WorkedOut, ()
