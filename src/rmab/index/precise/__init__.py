"""The path in more than double precision.

`numbers` reads an arm's floats as fractions. `switches` follows the path with any of three ways to
evaluate a policy: `elimination` (sparse arms) and `tableau` (dense arms) in floats of any length,
and `rational` in exact arithmetic. `escalation` chooses among them, and chooses the precision.
"""
