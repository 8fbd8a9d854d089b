"""The keys of one sweep: rmab's own, its models' and policies' arguments, and its results."""

from collections.abc import Collection, Iterable
from difflib import get_close_matches
from pathlib import Path

from rmab._support.errors import InputError, suggestion
from rmab.sweeps.arguments import checked_argument, clash_advice, clashes, parameter_names
from rmab.sweeps.own_code import Code
from rmab.sweeps.own_code.code import owner_of
from rmab.sweeps.points import Point, codes_by_role
from rmab.sweeps.recipe import built_in_parameters
from rmab.sweeps.schema import Strict, validated

_POLICIES = """value ci_low ci_high difference difference_low difference_high yardstick
    yardstick_value gap gap_percent gap_percent_low gap_percent_high exact_value exact_difference
    baseline_exact_value bound_method steps_per_decision value_per_arm yardstick_per_arm
    run_mean_per_arm arms plays"""
_INDEXABILITY = """samples indexable share ci_low ci_high tried_on_grid missed missed_share
    missed_low missed_high indices witness arm period state index"""
_REGRET = "regret regret_low regret_high step arms plays"

RESULTS = {
    "policies": _POLICIES.split(),
    "indexability": _INDEXABILITY.split(),
    "regret": _REGRET.split(),
}
TAKEN = {"case", "error", "warnings", "why_empty", "caveat", "ties", "auto_chose", "seconds"}.union(
    *RESULTS.values()
)
"""No argument of a user's code gets a column of these names."""

_YARDSTICKS = "optimum", "bound", "LP bound", "Lagrangian bound", "information bound"
_BOUND_METHODS = "lp", "lagrangian", "information"
_HEADINGS = "Optimum", "Information bound", "Optimum or bound", "Yardstick", "Indexable"
OWN_WORDS = *_YARDSTICKS, *_BOUND_METHODS, *_HEADINGS
"""What figures and tables show besides columns and parameters. `names` may replace these too."""

DETAILS = {"indexability": ["indices.csv"], "regret": ["regret.csv"]}
"""The table, if there is one, that has many rows for each point."""


class Keys:
    """Knows what each key of `base` and `grid` means, once it has been told of the code."""

    def __init__(self, schema: type[Strict], folder: Path) -> None:
        self._schema, self._folder = schema, folder
        self._codes: dict[str, dict[Code, None]] = {"model": {}, "policy": {}}
        self._offered: dict[str, set[str]] = {"model": set(), "policy": set()}
        self._checked: dict[str, Point] = {}

    def add_code(self, points: Iterable[Point]) -> None:
        """Take note of the models and policies of these points."""
        for point in points:
            for role, codes in codes_by_role(point).items():
                self._codes[role] |= dict.fromkeys(codes)
                self._offered[role] |= parameter_names(codes)

    def is_own(self, key: str, settings: Point) -> bool:
        """Whether the key is one of rmab's, or a misspelling of one that the settings lack."""
        fields = self._schema.model_fields
        missing = [name for name in ("model", "policy") if name in fields and name not in settings]
        return key in fields or bool(get_close_matches(key, missing))

    def full(self, key: str, place: str) -> str:
        """The key of rmab's as it is, and an argument as model.NAME or policy.NAME."""
        fields, name = self._schema.model_fields, key.rpartition(".")[2]
        if key in fields:
            return key
        known = sorted({*fields, *self._offered["model"], *self._offered["policy"]})
        if name not in known and name in built_in_parameters():
            raise InputError(f"{place}: {key} has no effect on any model or policy of this sweep")
        if name not in known:
            raise InputError(f"{place}: unknown key {key}; {suggestion(name, known)}")
        try:
            return ".".join(owner_of(key, self._offered))
        except InputError as error:
            raise InputError(f"{place}: {error}") from None

    def checked(self, given: Point, place: str) -> Point:
        """Every key in its full form and every value in its type, with rmab's own defaults."""
        own = {key: value for key, value in given.items() if self.is_own(key, given)}
        if repr(own) not in self._checked:  # finding a user's code takes a while
            try:
                self._checked[repr(own)] = dict(validated(self._schema, own, place, [self._folder]))
            except InputError as error:
                advice = clashes(given, self._schema.model_fields, [self._folder])
                raise InputError("\n".join([str(error), *advice])) from None
        point = dict(self._checked[repr(own)])
        for key in (key for key in given if key not in own):
            full = self.full(key, place)
            if full in point:
                raise InputError(f"{place}: {full} is given twice, once without its prefix")
            role, _, name = full.partition(".")
            try:
                point[full] = checked_argument(name, given[key], self._codes[role])
            except ValueError as error:
                raise InputError(f"{place}: {error}") from None
        return point

    def clashes(self, written: Collection[str]) -> dict[str, str]:
        """Advice for each written key of rmab's that users' code takes too, and is not given."""
        return {
            name: clash_advice(name, role, code)
            for role, codes in self._codes.items()
            for code in codes
            for name in sorted(parameter_names([code]) & self._schema.model_fields.keys())
            if name in written and f"{role}.{name}" not in written
        }

    def columns(self) -> dict[str, str]:
        """What the table calls each argument: NAME alone, unless that means something else."""
        shared = self._offered["model"] & self._offered["policy"]
        taken = shared | TAKEN | self._schema.model_fields.keys()
        return {
            f"{role}.{name}": f"{role}.{name}" if name in taken else name
            for role, names in self._offered.items()
            for name in sorted(names)
        }
