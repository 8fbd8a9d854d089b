"""Moves in continuous time: each tick of the clock belongs to one arm, and the others stay."""

import numpy as np

from rmab._support.arrays import Floats, Ints
from rmab.problem.clock import Clock
from rmab.problem.sampling import Chain, draw_next

_BELOW_ONE = np.nextafter(1.0, 0.0)


class OneJump:
    """Draws a tick's move from one uniform number, of which each arm owns a stretch c_n / C.

    Every row of arm n stays put with a chance of at least 1 - c_n / C. What is left of the row
    without that part is as long as the arm's stretch, and the place in the stretch picks from it.
    """

    def __init__(self, chain: Chain, clock: Clock) -> None:
        self._chain, self._shares = chain, clock.shares
        self._firsts = np.cumsum(clock.shares) - clock.shares
        rows = np.repeat(np.arange(len(chain.starts) - 1), np.diff(chain.starts))
        falls = np.where(chain.next_states < rows // 2, chain.cumulative, 0)
        self._chance_to_fall = np.maximum.reduceat(falls, chain.starts[:-1])

    def __call__(self, rows: Ints, uniforms: Floats) -> Ints:
        """The next flat states [run, arm], from the arms' rows [run, arm] and a number [run, 1]."""
        arms = np.searchsorted(self._firsts, uniforms[:, 0], side="right") - 1
        runs, places = np.arange(len(rows)), uniforms[:, 0] - self._firsts[arms]
        own = rows[runs, arms]
        places = np.where(
            places < self._chance_to_fall[own], places, places + (1 - self._shares[arms])
        )
        next_states = rows // 2
        next_states[runs, arms] = draw_next(self._chain, own, np.minimum(places, _BELOW_ONE))
        return next_states
