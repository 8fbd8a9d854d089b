"""What is shown of a comparison's numbers."""

import pandas as pd
import pytest

from rmab.report.shown import Estimate, as_shown, difference_of, estimate_text


@pytest.mark.parametrize(
    ("estimate", "form", "text"),
    [
        (Estimate(-447, -1237, -380), "", "-447 (-1237 to -380)"),
        (Estimate(-447, -1237, -380), ".1f", "-447.0 (-1237.0 to -380.0)"),
        (Estimate(5, 4.5, 6), ".2f", "5.00 (4.50 to 6.00)"),
        (Estimate(5, 4.02, 6), ".2f", "5.00 ± 1.00"),
        (Estimate(5, 5 - 1e-7, 5), ".2f", "5.00 ± 0.00"),
        (Estimate(5, 5, 5, is_exact=True), ".2f", "5.00 (exact)"),
    ],
)
def test_only_an_even_interval_is_shown_by_its_radius(estimate, form, text):
    assert estimate_text(estimate, form) == text


def test_an_exact_value_adds_no_width_to_a_difference():
    exact = {"value": 9.5, "ci_low": 9, "ci_high": 11, "exact_value": 10}
    estimated = {"value": 7, "ci_low": 4, "ci_high": 8, "exact_value": None}
    table = pd.DataFrame([exact, estimated])
    from_exact, from_estimated = (as_shown(table, table.iloc[k]) for k in (0, 1))
    assert difference_of(from_exact.iloc[1]) == Estimate(-3, -6, -2)
    assert difference_of(from_estimated.iloc[0]) == Estimate(3, 2, 6)
    assert difference_of(from_exact.iloc[0]) == Estimate(0, 0, 0, is_exact=True)
