"""A Python function that compiled code can call."""

from collections.abc import Callable
from functools import cached_property, update_wrapper
from typing import Any


class Piece:
    """A function that kernels can call. Called from Python, it runs as Python."""

    def __init__(self, function: Callable[..., Any], inline: bool = False) -> None:
        update_wrapper(self, function)
        self.function, self.inline = function, inline

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        return self.function(*arguments, **keywords)

    @cached_property
    def _callee(self) -> Any:
        from rmab._support.compiler import compile_piece

        return compile_piece(self.function, self.inline)

    @property
    def _numba_type_(self) -> Any:
        """Numba reads this when it meets the function in a kernel."""
        return self._callee._numba_type_
