"""What the config and sweep files share: strictness, value types, overrides and messages."""

from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal, InvalidOperation
from fractions import Fraction
from pathlib import Path
from typing import Annotated, Any, TypeVar, get_args

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    ValidationInfo,
)

from rmab._support.errors import InputError, suggestion
from rmab.readers.documents import Unquoted, parse_setting, read_document
from rmab.sweeps.named_policies import full_name

T = TypeVar("T")


class Strict(BaseModel):
    """An unknown key is an error."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


Model = TypeVar("Model", bound=Strict)


def _listed(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


def _distinct(values: tuple[T, ...]) -> tuple[T, ...]:
    if not values:
        raise ValueError("give at least one value")
    repeated = [value for k, value in enumerate(values) if value in values[:k]]
    if repeated:
        raise ValueError(f"{repeated[0]} is listed twice")
    return values


def _whole_number(value: Any) -> Any:
    """A count may be written 1e5, which YAML reads as text."""
    if not isinstance(value, str):
        return value
    try:
        number = Decimal(value)
    except InvalidOperation:
        return value
    is_whole = number.is_finite() and number.adjusted() < 40 and number == number.to_integral()
    return int(number) if is_whole else value


def _fraction(value: Any) -> Any:
    """A share may be written 1/3."""
    if not (isinstance(value, str) and "/" in value):
        return value
    try:
        return float(Fraction(value))
    except (ValueError, ZeroDivisionError):
        return value


def _policy(name: str, info: ValidationInfo) -> str:
    return full_name(name, (info.context or {}).get("folders", ()))


Listed = BeforeValidator(_listed)
OneOrMore = Annotated[tuple[T, ...], Listed, Field(min_length=1)]
Several = Annotated[tuple[T, ...], Listed, AfterValidator(_distinct)]
Whole = Annotated[int, Field(ge=0), BeforeValidator(_whole_number)]
Count = Annotated[int, Field(ge=1), BeforeValidator(_whole_number)]
Runs = Annotated[int, Field(ge=2), BeforeValidator(_whole_number)]
Positive = Annotated[float, Field(gt=0)]
Probability = Annotated[float, Field(ge=0, le=1)]
Discount = Annotated[float, Field(gt=0, le=1)]
SharePlayed = Annotated[float, Field(gt=0, le=1), BeforeValidator(_fraction)]
PolicyName = Annotated[str, AfterValidator(_policy)]
Name = Annotated[str, Field(pattern=r"^[A-Za-z0-9][A-Za-z0-9_-]{0,63}$")]


def read_settings(path: Path) -> dict[str, Any]:
    """A file of keys and values."""
    document = read_document(path, Unquoted)
    if not isinstance(document, dict):
        raise InputError(f"{path}: expected lines of the form 'key: value'")
    return document


def parse_assignments(assignments: Iterable[str]) -> list[dict[str, Any]]:
    """Each `key.path=value`, with the value in YAML, as nested keys."""
    layers = []
    for assignment in assignments:
        path, equals, text = assignment.partition("=")
        keys = path.strip().split(".")
        if not equals or not all(keys):
            raise InputError(f"--set {assignment}: write it as key.path=value")
        value = parse_setting(text, f"--set {path}")
        parent = keys[-2] if len(keys) > 1 else None
        section = keys[-3] if len(keys) > 2 else None
        if parent in ("model", "policy") and section not in ("scenarios", "cases"):
            keys[-2:] = [".".join(keys[-2:])]  # an argument's full name, such as model.leak
        for key in reversed(keys):
            value = {key: value}
        layers.append(value)
    return layers


def merged(base: Any, *layers: Any) -> Any:
    """Later layers replace values, key by key at every depth."""
    for layer in layers:
        if isinstance(base, Mapping) and isinstance(layer, Mapping):
            base = {**base, **{key: merged(base.get(key), value) for key, value in layer.items()}}
        else:
            base = layer
    return base


def validated(
    model: type[Model], settings: Any, source: str, folders: Sequence[Path] = ()
) -> Model:
    """Check settings against a schema. Arm files are looked for in `folders`, and then here."""
    try:
        return model.model_validate(settings, context={"folders": [*folders, Path()]})
    except ValidationError as error:
        faults = error.errors()
        # A misspelt key also shows as a missing one, and a bad item as a list that is too short.
        causes = [fault for fault in faults if fault["type"] not in ("missing", "too_short")]
        lines = [f"{source}: {_describe(model, fault)}" for fault in (causes or faults)[:10]]
        raise InputError("\n".join(lines)) from None


def _describe(model: type[Strict], fault: Any) -> str:
    keys = [str(key) for key in fault["loc"] if not isinstance(key, int) and key != "[key]"]
    place, cause = ".".join(keys), fault["msg"].removeprefix("Value error, ")
    if fault["type"] == "extra_forbidden":
        return f"unknown key {place}; {suggestion(keys[-1], _keys_at(model, keys[:-1]))}"
    if fault["type"] == "missing":
        return f"{place} is missing"
    if fault["type"] in ("model_type", "dict_type"):
        cause = "it should hold keys and values"
    if fault["type"] == "string_pattern_mismatch":
        cause = "a name has at most 64 letters, digits, hyphens and underscores"
    if isinstance(fault["input"], Mapping) or isinstance(
        fault.get("ctx", {}).get("error"), InputError
    ):
        return f"{place}: {cause}" if place else cause
    return f"{place} is {fault['input']!r:.80}: {cause[0].lower()}{cause[1:]}"


def _keys_at(model: type[Strict], path: list[str]) -> list[str]:
    for key in path:
        if key in model.model_fields:
            model = _model_in(model.model_fields[key].annotation) or model
    return [field.alias or name for name, field in model.model_fields.items()]


def _model_in(annotation: Any) -> type[Strict] | None:
    if isinstance(annotation, type) and issubclass(annotation, Strict):
        return annotation
    return next(filter(None, map(_model_in, get_args(annotation))), None)


def evenly(low: float, high: float, step: float) -> list[float]:
    """low, low + step, ... up to high, in decimal arithmetic."""
    start, stop, stride = (Decimal(repr(value)) for value in (low, high, step))
    return [float(start + k * stride) for k in range(int((stop - start) // stride) + 1)]
