"""Long floats, against doubles where those are in range and gmpy2's floats where they are not."""

import gmpy2
import numpy as np
from numpy.testing import assert_array_equal

from rmab._support.compiled import kernel
from rmab.index.banded.long_floats import as_doubles, long_floats

SPECIAL = [0.0, 1.0, -1.0, np.inf, -np.inf, 5e-324, 2.0**256, -(2.0**-256), 1.7e308]


def arithmetic(arrays):
    """Every operation. The last three leave the range of doubles, and come back."""
    left, right, results = arrays
    for k in range(len(left)):
        a, b, row = left[k], right[k], results[k]
        row[0], row[1], row[2], row[3] = a + b, a - b, min(a, b), max(-a, abs(b))
        row[4] = 1 * (a < b) + 2 * (a <= b) + 4 * (a == b) + 8 * (a > 0) + 16 * (b != 1.0)
        row[5] = a * b * b * b / (b * b * b)
        row[6] = (a * a * a + b * b * b) / (a * a * a - b * b * b * 3)
        row[7] = 1e300 * a / b * b / 1e300


def test_long_floats_are_doubles_with_no_limit_on_the_exponent():
    rng = np.random.default_rng(0)
    left = np.ldexp(rng.normal(size=2000), rng.integers(-900, 900, 2000))
    right = np.ldexp(rng.normal(size=2000), rng.integers(-900, 900, 2000))
    right[:1000] = left[:1000] * np.ldexp(rng.normal(size=1000), rng.integers(-60, 60, 1000))
    left = np.concatenate([left, np.repeat(SPECIAL, len(SPECIAL))])
    right = np.concatenate([right, np.tile(SPECIAL, len(SPECIAL))])
    found, expected = long_floats(np.zeros((len(left), 8))), np.zeros((len(left), 8), object)
    kernel(arithmetic)((long_floats(left), long_floats(right), found))
    with gmpy2.context(precision=53):
        arithmetic((list(map(gmpy2.mpfr, left)), list(map(gmpy2.mpfr, right)), expected))
    assert_array_equal(as_doubles(found), expected.astype(float))
