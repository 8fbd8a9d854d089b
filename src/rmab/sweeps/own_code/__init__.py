"""Models and policies that are named as code, built-in or a user's own.

A name is `FILE.py:NAME` or `package.module:NAME`. `find` gives the `Code` behind it, whose keyword
arguments are its parameters. Only commands, configs and sweep files name code; arm files never do.
"""

from rmab.sweeps.own_code.addresses import is_code
from rmab.sweeps.own_code.code import Code, find, found, share_out
from rmab.sweeps.own_code.parameters import Parameter
from rmab.sweeps.own_code.script import OwnCodeError, own_errors

__all__ = [
    "Code",
    "OwnCodeError",
    "Parameter",
    "find",
    "found",
    "is_code",
    "own_errors",
    "share_out",
]
