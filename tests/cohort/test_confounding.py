"""What a log knew at the time, and what else than a play may explain a good step."""

import numpy as np
import pandas as pd
import pytest

import rmab
from rmab.cohort.programme import read_programme

REWARDS = {0: 0, 1: 1}


def test_a_column_is_read_as_it_was_known_at_the_time():
    log = pd.DataFrame({"arm": [*"aaaabbbb"], "time": [0, 1, 2, 3] * 2, "state": [0, 1] * 4})
    log = log.assign(action=[0, 1, 0, 0] * 2, risk=[5, None, 7, 9, None, None, 1, 2])[::-1]
    rows, known = np.arange(6), [5, 5, 7, np.nan, np.nan, 1]
    apart = read_programme(log, REWARDS, scores=["risk", "state"]).tally
    both = read_programme(log, REWARDS, scores=["risk"], covariates=["risk"]).tally
    for tally in apart, both:
        np.testing.assert_array_equal(tally.column_by_row("risk", rows), known)
    assert apart.column_by_row("state", rows).tolist() == [0, 1, 0] * 2
    assert apart.row_covariates(rows).shape == (6, 0)
    standardised = np.nan_to_num((known - np.nanmean(known)) / np.nanstd(known))
    assert both.row_covariates(rows)[:, 0] == pytest.approx(standardised)
    assert (both.row_covariates(rows[4:]) == both.row_covariates(rows)[4:]).all()
    with pytest.raises(rmab.InputError, match="'band' of numbers"):
        read_programme(log.assign(band="low"), REWARDS, scores=["band"])
