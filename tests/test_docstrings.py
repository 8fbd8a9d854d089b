"""Every public function and class documents its arguments, and has an example that runs."""

import doctest
import inspect

import numpy as np
import pytest

import rmab

PUBLIC = {name: getattr(rmab, name) for name in rmab.__all__ if name != "models"}
PUBLIC |= {f"models.{name}": getattr(rmab.models, name) for name in rmab.models.__all__}
PUBLIC["Bandit.from_arrays"] = rmab.Bandit.from_arrays
MADE_BY_USERS = "Arm", "Bandit", "Policy", "Priority", "Rollout"


@pytest.mark.parametrize("name", PUBLIC)
def test_docstring(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    target, text = PUBLIC[name], inspect.getdoc(PUBLIC[name])
    assert text
    if inspect.isroutine(target):
        assert "Returns:" in text
        assert "Raises:" in text
    if inspect.isroutine(target) or name in MADE_BY_USERS:
        assert ">>>" in text
        arguments = text.partition("Args:")[2]
        assert [a for a in inspect.signature(target).parameters if a not in arguments] == []
    test = doctest.DocTestParser().get_doctest(text, {"rmab": rmab, "np": np}, name, name, 0)
    flags = doctest.NORMALIZE_WHITESPACE | doctest.ELLIPSIS
    assert not doctest.DocTestRunner(optionflags=flags).run(test).failed
