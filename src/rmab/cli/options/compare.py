"""The options of rmab compare."""

from argparse import ArgumentParser

from rmab.cli.options.common import ARM_HELP, arm_options, at_least
from rmab.policies.names import NAMES, PRIORITY_NAMES

PURPOSE = "which policy is best, and how far from optimal?"
EXAMPLES = """\
  rmab compare machine.yaml --copies 5 --plays 2 --discount 0.95
  rmab compare circular akbarzadeh --discount 0.99 --policies myopic whittle --plot value.png"""


def add_options(parser: ArgumentParser) -> None:
    add, count = parser.add_argument, at_least(1)
    add("files", nargs="+", metavar="FILE", help=ARM_HELP)
    arm_options(parser, "above 0 and below 1")
    add("--plays", type=count, default=1, metavar="M", help="arms played at each step (1)")
    add(
        "--copies",
        type=count,
        nargs="+",
        default=[1],
        metavar="N",
        help="of each arm: one number, or one for each FILE (1)",
    )
    add(
        "--start",
        nargs="+",
        metavar="STATE",
        help="first state, by label: one for all arms, or one for each (the first listed)",
    )
    add(
        "--policies",
        nargs="+",
        metavar="NAME",
        help=f"from {', '.join(NAMES)}; differences are from the first",
    )
    add("--runs", type=at_least(2), default=200, metavar="N", help="simulated runs (200)")
    add("--steps", type=count, metavar="T", help="stop after T steps (never)")
    add("--seed", type=at_least(0), default=0, metavar="N", help="of the simulation (0)")
    add("--horizon", type=count, default=4, metavar="H", help="steps that rollouts look ahead (4)")
    add(
        "--trajectories",
        type=count,
        default=30,
        metavar="L",
        help="for each candidate of a rollout (30)",
    )
    add(
        "--candidates",
        type=count,
        default=64,
        metavar="N",
        help="most sets of arms that a rollout tries if M > 1 (64)",
    )
    add(
        "--base",
        choices=PRIORITY_NAMES,
        default="myopic",
        metavar="NAME",
        help="the priority policy that `rollout` improves (myopic)",
    )
