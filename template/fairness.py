"""The measure of this study: a function from the trace of one run to a number."""

import pandas as pd


def least_served(trace: pd.DataFrame) -> float:
    """The plays of the arm that got fewest, over those of the average arm. 1 is an even split."""
    plays = trace.groupby("arm")["action"].sum()
    return plays.min() / plays.mean()
