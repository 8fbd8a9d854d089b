"""The path of a banded arm, in about K log K operations and with no K x K array.

Banded here means that the states have an order in which every cut is crossed by moves to only a
few states: neighbours, and a few restart states that any state may jump to.

A subsidy for resting is a charge for acting. So under a policy the values are a - subsidy w, where
a counts rewards and w counts plays (the work), and the advantage of acting is f - subsidy g, with

    f = r1 - r0 + discount (P1 - P0) a,    g = 1 + discount (P1 - P0) w.

`dissection` halves the states again and again, into a tree. `reduction` eliminates the states
inside each part without subtracting (the state reduction of Grassmann, Taksar and Heyman), so a
switch redoes only the log K parts that hold its state. `search` goes down the tree for the next
switch, and passes over each part whose advantages cannot yet have reached 0. `switching` checks the
policy and makes the switch. `double_precision` is the way in, and turns to `long_floats` where
doubles would overflow.

Every policy is solved from the arm's own numbers, so errors do not build up along the path. Each
value carries the sum of the sizes of its terms, which measures its own rounding error.
"""
