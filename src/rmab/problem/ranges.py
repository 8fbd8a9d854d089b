"""Annotations with a range. Commands, configs and sweeps check them before anything runs."""

from typing import Annotated

from annotated_types import Ge, Gt, Le

Whole = Annotated[int, Ge(0)]
Count = Annotated[int, Ge(1)]
NonNegative = Annotated[float, Ge(0)]
Positive = Annotated[float, Gt(0)]
Probability = Annotated[float, Ge(0), Le(1)]
Decay = Annotated[float, Gt(0), Le(1)]
