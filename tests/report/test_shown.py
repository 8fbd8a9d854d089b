"""What is shown of a comparison's numbers."""

import pytest

from rmab.report.shown import Estimate, estimate_text, shown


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
    assert shown(estimated, exact).difference == Estimate(-3, -6, -2)
    assert shown(exact, estimated).difference == Estimate(3, 2, 6)
    assert shown(exact, exact).difference == Estimate(0, 0, 0, is_exact=True)
