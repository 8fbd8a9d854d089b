"""The path in more than double precision.

`arithmetic` reads an arm's floats as fractions. `switches` follows the path with any of three ways
to evaluate a policy: `elimination` (sparse arms) and `Tableau` (dense arms) in floats of any
length, and `rational` in exact arithmetic. `multiprecision` chooses the length and takes the
discount to 1, and `escalation` is the way in.
"""
