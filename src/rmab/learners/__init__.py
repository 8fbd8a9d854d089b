"""Policies that learn the arms while they play them.

Each is also known by a name, such as "thompson". Use the class to set its parameters.
"""

from rmab.learners.bayesian import PosteriorMean, Thompson
from rmab.learners.qwi import Qwi
from rmab.learners.uc_whittle import UcWhittle
from rmab.learners.wiql import Wiql

__all__ = ["PosteriorMean", "Qwi", "Thompson", "UcWhittle", "Wiql"]
