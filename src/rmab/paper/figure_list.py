"""What each of the paper's figures shows."""

from typing import NamedTuple


class ArmFigure(NamedTuple):
    source: str
    example: str
    discount: float = 0.9


class BanditFigure(NamedTuple):
    source: str
    scenario: str
    arms: int
    horizon: int = 4


ARM_FIGURES = {
    1: ArmFigure("Sec. V-A", "circular"),
    2: ArmFigure("Sec. V-B", "restart_5"),
    3: ArmFigure("Sec. V-C", "nonindexable_5"),
    7: ArmFigure("App. E1", "restart_10"),
    8: ArmFigure("App. E1", "restart_100"),
    9: ArmFigure("App. E2", "random_walk"),
    10: ArmFigure("App. E3", "akbarzadeh"),
    11: ArmFigure("App. E4", "nino_mora_indexable"),
    12: ArmFigure("App. E5", "nino_mora_nonindexable"),
    13: ArmFigure("App. F1", "modified_rewards"),
    14: ArmFigure("App. F2", "monotone_rewards"),
    15: ArmFigure("App. F3", "modified_rewards", 0.99),
}

BANDIT_FIGURES = {
    4: BanditFigure("Sec. VI", "nonidentical_monotone", 3),
    5: BanditFigure("Sec. VI", "nonidentical_monotone", 5),
    6: BanditFigure("Sec. VI", "nonidentical_monotone", 10),
    16: BanditFigure("App. H1", "identical_monotone", 5),
    17: BanditFigure("App. H1", "identical_monotone", 10),
    18: BanditFigure("App. H2", "identical_nonmonotone", 5),
    19: BanditFigure("App. H2", "identical_nonmonotone", 10),
    20: BanditFigure("App. H3", "identical_nonindexable", 5),
    21: BanditFigure("App. H3", "identical_nonindexable", 10),
    22: BanditFigure("App. H4", "mixed", 3, horizon=3),
    23: BanditFigure("App. H4", "mixed", 3, horizon=5),
}

SCENARIO_MODELS = {
    "nonidentical_monotone": ("monotone",),
    "identical_monotone": ("nino_mora_indexable",),
    "identical_nonmonotone": ("monotone_rewards",),
    "identical_nonindexable": ("nonindexable_5",),
    "mixed": ("circular", "akbarzadeh", "nino_mora_indexable"),
}
"""A scenario stands for the paper's only while it is made of these. Other arms judge no claim."""

POLICIES = ("myopic", "whittle", "rollout")
"""The paper's own three, which its figures keep to."""


def source_of(figure: int) -> str:
    return f"{(ARM_FIGURES.get(figure) or BANDIT_FIGURES[figure]).source}, Fig. {figure}"


def figure_name(figure: int) -> str:
    """The name of its files."""
    if figure in ARM_FIGURES:
        return f"fig{figure:02}_{ARM_FIGURES[figure].example}"
    _, scenario, arms, horizon = BANDIT_FIGURES[figure]
    return f"fig{figure:02}_{scenario}_n{arms}_h{horizon}"
