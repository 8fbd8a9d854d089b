"""One arm: is it indexable, and what are its Whittle indices?

With a subsidy paid for resting, the passive set is B(subsidy) = {s : Q(s, 0) >= Q(s, 1)}, so
passive wins ties. The arm is indexable when B never loses a state as the subsidy rises, and the
index of a state is the subsidy at which it enters B.

Under a policy with matrix P, rewards r and passive indicator d, let

    X = discount (P1 - P0) (I - discount P)^-1,    f = r1 - r0 + X r,    g = 1 - X d.

The advantage of acting is f - subsidy g. From the all-active policy, the next switch is the least
f / g over active states with g > 0 and passive states with g < 0, and it changes [X f g] by one
Gauss-Jordan pivot. This is Niño-Mora's adaptive-greedy method with the indexability test of Gast,
Gaujal and Khun.

Adding a constant to the value function changes no advantage, so the last state's value is pinned
to 0 and its column of I - discount P is replaced by ones. That keeps the matrix well conditioned
as the discount nears 1, and at 1 it gives the average-reward equations.

`analysis` tries the methods below in turn, and keeps the first path that passes `checks`:

    walk        a dense arm, in tuned double precision (`lanes`: many small arms side by side)
    banded      a large banded arm, with no K x K array
    rested      Gittins indices, by state elimination
    price_paths the general walk, which solves the arm again after each switch
    precise     long floats, or exact fractions

`verdicts` reads the indices or a witness from it. `finite_horizon` follows the same path over the
pairs of a period and a state, and `discounts` follows it at every discount.
"""
