"""The names of the built-in policies, apart from their code so that a schema loads quickly."""

from typing import Any

PRIORITY_NAMES = ("myopic", "myopic_active", "whittle", "lagrangian")
ROLLOUTS: dict[str, dict[str, Any]] = {
    "rollout": {},
    "lagrangian_rollout": {"base": "lagrangian", "shaped": True},
}
NAMES = ("random", *PRIORITY_NAMES, *ROLLOUTS)
