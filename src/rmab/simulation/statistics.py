"""Means and intervals of samples, at any scale of the rewards."""

import numpy as np
from scipy.special import stdtrit

from rmab._support.arrays import Floats


def deviation(samples: Floats, axis: int = 0) -> Floats:
    """The standard deviation. It is exactly 0 if all are equal, and its squares cannot overflow."""
    shifts = samples - samples.take([0], axis)
    scale = np.abs(shifts).max(axis, keepdims=True)
    return (shifts / np.where(scale > 0, scale, 1)).std(axis) * scale.squeeze(axis)


def student_radius(samples: Floats, confidence: float = 0.95) -> Floats:
    """Half the width of Student's interval for the mean along the first axis."""
    count = len(samples)
    return stdtrit(count - 1, (1 + confidence) / 2) * deviation(samples) / np.sqrt(count - 1)


def mean_interval(samples: Floats, error: float) -> tuple[float, float, float]:
    """The mean of the samples, and a 95% interval that also allows for an error of this size.

    Student's interval is too short on the side of a long tail, so that side is lengthened by a
    multiple of the third moment over the second, as in Johnson's corrected t (1978).
    """
    mean = float(samples[0] + (samples - samples[0]).mean())  # exact if all are equal
    radius, scale = float(np.hypot(student_radius(samples), error)), np.ptp(samples)
    if not scale:
        return mean, mean - radius, mean + radius
    shifts = (samples - mean) / scale
    tail = float(2 * scale * (shifts**3).mean() / (shifts**2).sum())
    return mean, mean - radius + min(tail, 0), mean + radius + max(tail, 0)
