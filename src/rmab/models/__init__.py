"""The field's standard models, each as a function that gives an `Arm`.

The names in `__all__` are public. `families` holds the random arms of configs and sweeps.
"""

from rmab.models.standard import age, bernoulli, channel, deadline, maintenance, queue

__all__ = ["age", "bernoulli", "channel", "deadline", "maintenance", "queue"]
