"""What a newcomer's covariates say of its transitions.

In the joint model, log p(j | s, a) is linear in the covariates, up to a constant for each row. So
the logarithms of the cohort's estimates are regressed on its covariates, by least squares, and the
newcomer gets the fitted values, scaled to add up to 1.
"""

import warnings
from collections.abc import Mapping

import numpy as np
import pandas as pd

from rmab._support.arrays import Bools, Floats
from rmab._support.errors import RmabWarning
from rmab.cohort.prior import frequencies
from rmab.problem.labels.words import loosely, shown
from rmab.readers.logs.covariates import Covariate, Values
from rmab.readers.logs.log_table import counted

_SMALLEST = 1e-6
"""A smaller probability counts as this, so that its logarithm does not decide the fit."""


def predicted_transitions(
    transitions: Floats, known: Mapping[str, Values], new: Mapping[str, Values], count: int
) -> Floats:
    """[newcomer, action, state, next state]. With no covariates, that is the cohort's mean."""
    mean, parts = transitions.mean(axis=0), []
    for heading in known:
        is_unknown = np.ones(count, bool)
        if heading in new:
            features, is_unknown = _features(heading, known[heading], new[heading])
            parts.append(features)
        if is_unknown.any():
            warnings.warn(
                f"the covariate {shown(heading)} is missing, or is a category that the log did "
                f"not have, for {counted(int(is_unknown.sum()), 'newcomer')}; the average "
                "stands in",
                RmabWarning,
                stacklevel=4,
            )
    if not parts:
        return np.broadcast_to(mean, (count, *mean.shape))
    cohort, newcomers = np.split(np.hstack(parts), [len(transitions)])
    logs = np.log(transitions.clip(_SMALLEST)).reshape(len(transitions), -1)
    slopes = np.linalg.lstsq(cohort, logs - logs.mean(axis=0), rcond=1e-8)[0]
    fitted = np.exp(logs.mean(axis=0) + newcomers @ slopes).reshape(count, *mean.shape)
    return frequencies(np.where(mean > 0, fitted, 0.0))


def _features(heading: str, known: Values, new: Values) -> tuple[Floats, Bools]:
    """[arm, feature] for the cohort and then the newcomers, centred on the cohort.

    Also which newcomers have a value, or a gap, that no arm of the cohort has. Theirs are 0.
    """
    both, size = np.concatenate([known, new]), len(known)
    is_category = known.dtype == object
    if is_category:
        codes = pd.factorize(np.array(list(map(loosely, both)), object))[0]
        values, is_unknown = codes.astype(np.float64), ~np.isin(codes[size:], codes[:size])
    else:
        values, is_unknown = both, np.isnan(new) & ~np.isnan(known).any()
    covariate = Covariate(heading, values, np.isnan(values), is_category)
    features = covariate.features(np.arange(len(both)))
    features = features - features[:size].mean(axis=0)
    features[size:][is_unknown] = 0
    return features, is_unknown
