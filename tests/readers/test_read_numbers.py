import numpy as np
import pytest

from rmab._support.errors import InputError
from rmab.readers.number_formats import Numbers, as_printed


def read(*cells):
    numbers = Numbers()
    values = numbers.read(cells, lambda at: f"cell {at + 1}")
    numbers.finish()
    return values.tolist()


@pytest.mark.parametrize(
    ("cell", "value"),
    [
        ("0,25", 0.25),
        ("0,125", 0.125),
        ("1.125", 1.125),
        (" 1E-3 ", 0.001),
        ("1/3", 1 / 3),
        ("¾", 0.75),
        ("7%", 0.07),
        ("33,3\xa0%", 0.333),
        ("−0.25", -0.25),
        ("– 2", -2),
        ("(2.5)", -2.5),
        ("1,234.5", 1234.5),
        ("1.234,5", 1234.5),
        ("1\u202f234,5", 1234.5),
        ("1'234", 1234),
        ("1,234,567", 1234567),
    ],
)
def test_spellings(cell, value):
    assert read(cell) == [value]


@pytest.mark.parametrize(
    "cell", ["n/a", "1/0", "1 1/2", "1½", "10²", "1,2,3", "0.5 0.5", "2**3", "%"]
)
def test_what_is_not_a_number(cell):
    with pytest.raises(InputError, match=r"cell 2: .* is not a number"):
        read("1", cell)


def test_other_numbers_settle_the_decimal_mark():
    assert read("1,125", "0,5") == [1.125, 0.5]
    assert read("1.125", "0.5") == [1.125, 0.5]


@pytest.mark.parametrize("cells", [("1", "1,200"), ("0.5", "1,200"), ("0,125", "-1.200")])
def test_a_mark_that_may_separate_thousands_is_refused(cells):
    with pytest.raises(InputError, match=r"cell 2: .* is ambiguous"):
        read(*cells)


@pytest.mark.parametrize("dtype", [np.float32, np.float16])
def test_narrow_floats_read_as_they_print(dtype):
    rng = np.random.default_rng(0)
    values = np.r_[
        np.r_[rng.random(5000), 0, 0.7].astype(dtype), np.frombuffer(rng.bytes(20_000), dtype)
    ]
    values = values[np.isfinite(values)]
    assert as_printed(values).tolist() == [float(str(value)) for value in values]
