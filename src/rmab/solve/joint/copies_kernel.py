"""One arm's move in the joint chain of many copies of a small arm."""

from rmab._support.arrays import Floats, Ints
from rmab._support.compiled import kernel


@kernel
def step_back(later: Floats, matrix: Floats, added: Ints, lengths: Ints, earlier: Floats) -> None:
    """`Group.step_back` without temporary tables, and without the sums that it throws away."""
    inner = later.shape[2] // lengths[-1]
    for outer in range(len(earlier)):
        for moved in range(earlier.shape[1]):
            first = 0
            for state in range(len(matrix)):
                length = lengths[state] * inner
                target = earlier[outer, moved, first : first + length]
                for i in range(length):
                    target[i] = 0.0
                for next_state in range(len(matrix)):
                    chance = matrix[state, next_state]
                    source = later[outer, added[next_state, moved]]
                    for i in range(length if chance else 0):
                        target[i] += chance * source[i]
                first += length
