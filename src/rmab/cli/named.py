"""The models and policies that a command names, with their arguments from --set."""

import os
from argparse import Namespace
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from rmab.errors import InputError
from rmab.models.named import model_code
from rmab.own_code import Code, share_out
from rmab.own_code.script import seed_global_generators
from rmab.policies.named import BASE, Configured, configured, full_name, policy_codes

_FLAGS = "horizon", "trajectories", "candidates"


@dataclass(frozen=True)
class Named:
    """Every --set has been checked, and has gone to the code that takes it."""

    models: dict[str, tuple[Code, dict[str, Any]]]
    """The code and the arguments of each source that is neither a file nor an example."""
    policy_settings: dict[str, Any]

    @classmethod
    def of(
        cls, arguments: Namespace, sources: Sequence[str], policies: Sequence[str] = ()
    ) -> "Named":
        seed_global_generators(getattr(arguments, "seed", None) or 0)
        settings = _settings(arguments.set)
        base = full_name(str(settings.pop(BASE, None) or getattr(arguments, "base", "myopic")))
        is_named = (s for s in sources if not os.path.lexists(s) or s.endswith(".py"))
        models = {source: code for source in is_named if (code := model_code(source))}
        codes = [code for name in policies for code in policy_codes(full_name(name), base)]
        flags = {key: getattr(arguments, key) for key in _FLAGS if getattr(arguments, key, None)}
        taken = {f"policy.{k}": v for k, v in flags.items() if any(code.takes(k) for code in codes)}
        settings = taken | settings
        shares = share_out(settings, model=list(models.values()), policy=codes)
        keys = {key for code in codes for key in shares[code]}
        own = {}  # as written: each policy reads its own way
        for key, value in settings.items():
            if key.removeprefix("policy.") in keys:
                own[key.removeprefix("policy.")] = value
        return cls(
            {name: (code, shares[code]) for name, code in models.items()}, own | {BASE: base}
        )

    def policy(self, name: str) -> Configured:
        """One of the policies that were named."""
        return configured(full_name(name), self.policy_settings)


def _settings(assignments: list[str]) -> dict[str, Any]:
    settings = {}
    for assignment in assignments:
        from rmab.files.documents import parse_setting

        key, equals, text = assignment.partition("=")
        if not equals:
            raise InputError(f"--set {assignment}: write it as NAME=VALUE")
        settings[key.strip()] = parse_setting(text, f"--set {key}")
    return settings
