"""What the Snakefile builds from a config, and the slice of it that each job gets."""

import itertools
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from rmab._support.errors import InputError
from rmab.paper.config import Config, load_config
from rmab.paper.figure_list import ARM_FIGURES, BANDIT_FIGURES, SCENARIO_MODELS, figure_name
from rmab.sweeps.job_sizes import job_resources
from rmab.sweeps.own_code import is_code
from rmab.sweeps.own_code.freshness import own_names
from rmab.sweeps.recipe import Recipe, file_digests, short_names, source_hashes
from rmab.sweeps.schema import read_settings


@dataclass(frozen=True)
class Reproduction:
    """A checked config, and where its results go."""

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

    def scenarios(self) -> list[str]:
        """The names of those that are not switched off."""
        return [name for name, recipe in self.config.comparisons.scenarios.items() if recipe]

    def prevalence(self) -> dict[str, Any]:
        """The arguments of the job that counts indexable random arms."""
        return {"seed": self.config.seed, **dict(self.config.claims.random_arms)}

    def single_arms(self) -> dict[str, Any]:
        """The arguments of the job that analyses the single arms."""
        settings, plain = self.config.single_arms, self.config.plain()
        own = {"settings": plain["single_arms"], "seed": self.config.seed}
        return own | _users_files(_models(*settings.arms))

    def scenario(self, name: str) -> dict[str, Any]:
        """The arguments of the job that simulates this scenario at each number of arms."""
        settings = self.config.plain()["comparisons"]
        recipe = settings.pop("scenarios")[name]
        own = {"scenario": name, "recipe": recipe, "seed": self.config.seed}
        comparisons = self.config.comparisons
        policies = filter(is_code, [*comparisons.policies, comparisons.rollout_base])
        return settings | own | _users_files([*_models(comparisons.scenarios[name]), *policies])

    def provenance(self) -> dict[str, Any]:
        """The arguments of the job that records what made the results."""
        names = self.config.names()
        config = _renamed(self.config.plain(), short_names(names))
        return {"config": config, "own_code": source_hashes(names)}

    def resources(self, name: str) -> dict[str, int]:
        """The minutes and memory of a scenario's job, estimated as for the points of a sweep."""
        settings = self.config.comparisons
        recipe = settings.scenarios[name]
        assert recipe is not None
        shared = dict(settings) | dict(recipe) | {"steps": None}
        shared |= {f"model.{key}": value for key, value in recipe.arguments().items()}
        shared["policy.trajectories"] = settings.trajectories
        keys = "arms", "policy", "policy.horizon"
        variants = itertools.product(settings.arms, settings.policies, settings.horizons)
        return job_resources(
            [shared | dict(zip(keys, variant, strict=True)) for variant in variants]
        )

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
        """The paper's comparisons that this config covers, by file name."""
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

    def logs_of_results(self) -> list[Path]:
        """The logs of the jobs whose warnings concern the numbers, or how they are shown."""
        names = ["single_arms", "prevalence", "claims", "arm_figures", "bandit_figures", "latex"]
        names += [f"simulate/{scenario}" for scenario in self.scenarios()]
        return [Path(f"{self.out}logs/{name}.log") for name in names]

    def remove_skipped_figures(self) -> None:
        """Remove the figures of an earlier config that this one does not draw."""
        every = {figure_name(number) for number in [*ARM_FIGURES, *BANDIT_FIGURES]}
        for name in every - {*self.arm_figures(), *self.bandit_figures()}:
            for kind in ("png", "pdf"):
                Path(f"{self.out}figures/{name}.{kind}").unlink(missing_ok=True)


def _models(*recipes: Recipe | None) -> list[str]:
    return [source for recipe in recipes if recipe for source in recipe.model]


def _users_files(names: list[str]) -> dict[str, Any]:
    """What tells whether a job of these models and policies is current."""
    return {"files": file_digests(names), "watched": own_names(names)}


def _renamed(value: Any, names: dict[str, str]) -> Any:
    """The settings with these names in place of full paths, which are nobody else's business."""
    if isinstance(value, dict):
        return {key: _renamed(item, names) for key, item in value.items()}
    if isinstance(value, list):
        return [_renamed(item, names) for item in value]
    return names.get(value, value) if isinstance(value, str) else value
