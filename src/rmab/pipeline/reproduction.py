"""What the Snakefile builds from a config, and the slice of it that each job gets."""

import math
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from rmab.errors import InputError
from rmab.studies.config import Config, load_config
from rmab.studies.paper import ARM_FIGURES, BANDIT_FIGURES, SCENARIO_MODELS, figure_name
from rmab.studies.recipe import Recipe, file_digests
from rmab.studies.schema import read_settings
from rmab.studies.sweeps.effort import run_length

_SECONDS_PER_MOVE = 2e-7


@dataclass(frozen=True)
class Reproduction:
    config: Config
    out: str
    """What every output path starts with."""

    @classmethod
    def from_snakemake(cls, given: dict[str, Any], project: Path) -> "Reproduction":
        """From `--config` and `--configfile`, or from what `rmab reproduce` has resolved."""
        try:
            if "resolved" in given:
                return cls(load_config([given["resolved"]]), given["out"])
            defaults = read_settings(project / "config.yaml")
            config = load_config([defaults, given], source="config.yaml", folders=[project])
        except InputError as error:
            print(f"error: {error}", file=sys.stderr)
            sys.exit(2)
        return cls(config, "results/")

    def cases(self) -> list[tuple[str, int]]:
        """Each scenario at each number of arms."""
        comparisons = self.config.comparisons
        scenarios = [name for name, recipe in comparisons.scenarios.items() if recipe]
        return [(scenario, arms) for scenario in scenarios for arms in comparisons.arms]

    def single_arms(self) -> dict[str, Any]:
        settings, plain = self.config.single_arms, self.config.plain()
        files = _digests(*settings.arms)
        return {"settings": plain["single_arms"], "seed": self.config.seed, "files": files}

    def scenario(self, name: str, arms: int) -> dict[str, Any]:
        settings = self.config.plain()["comparisons"]
        recipe = settings.pop("scenarios")[name]
        own = {"scenario": name, "recipe": recipe, "arms": arms, "seed": self.config.seed}
        return settings | own | {"files": _digests(self.config.comparisons.scenarios[name])}

    def minutes_to_simulate(self, arms: int) -> int:
        """A generous first guess, for a cluster."""
        settings = self.config.comparisons
        decisions = settings.runs * run_length(settings.discount, settings.periods)
        moves_per_decision = arms * sum(settings.horizons) * settings.trajectories
        seconds = decisions * moves_per_decision * min(settings.plays, 4) * _SECONDS_PER_MOVE
        return 10 + math.ceil(seconds / 60)

    def arm_figures(self) -> dict[str, dict[str, Any]]:
        """The paper's single-arm figures that this config covers, by file name."""
        settings = self.config.single_arms
        return {
            figure_name(number): {
                "example": shown.example,
                "discount": shown.discount,
            }
            for number, shown in ARM_FIGURES.items()
            if Recipe(model=(shown.example,)) in settings.arms
            and shown.discount in settings.discounts
        }

    def bandit_figures(self) -> dict[str, dict[str, Any]]:
        """Likewise its comparisons."""
        settings, figures = self.config.comparisons, {}
        for number, (_, scenario, arms, horizon) in BANDIT_FIGURES.items():
            recipe = settings.scenarios.get(scenario)
            as_reconstructed = recipe and recipe.model == SCENARIO_MODELS[scenario]
            if as_reconstructed and arms in settings.arms and horizon in settings.horizons:
                figures[figure_name(number)] = {
                    "scenario": scenario,
                    "arms": arms,
                    "horizon": horizon,
                }
        return figures

    def remove_skipped_figures(self) -> None:
        """Those that an earlier config drew, and this one does not, would pass for current."""
        every = {figure_name(number) for number in [*ARM_FIGURES, *BANDIT_FIGURES]}
        for name in every - {*self.arm_figures(), *self.bandit_figures()}:
            for kind in ("png", "pdf"):
                Path(f"{self.out}figures/{name}.{kind}").unlink(missing_ok=True)


def _digests(*recipes: Recipe | None) -> dict[str, str]:
    return file_digests(source for recipe in recipes if recipe for source in recipe.model)
