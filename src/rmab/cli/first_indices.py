"""rmab index --first: the first indices of a standard model that has no last state."""

from argparse import Namespace
from functools import partial

from rmab import models
from rmab._support.errors import InputError
from rmab.cli.examples import model_parameters
from rmab.cli.printing import deliver, print_table, say
from rmab.index.truncation import limiting_indices

_UNBOUNDED = "age", "queue", "maintenance"
_OPTIONS_OF_ONE_ARM = "costs", "layout", "unobserved", "exact", "plot"


def run(arguments: Namespace) -> int:
    _check_options(arguments)
    name, count, discount = arguments.file, arguments.first, arguments.discount
    parameters = model_parameters(name, arguments.set)
    if "states" in parameters:
        raise InputError("--set states: with --first the model has no last state")
    model = partial(getattr(models, name), **parameters)
    indices = limiting_indices(model, count, discount).tolist()
    states = list(model(count).states)
    pairs = list(zip(states, indices, strict=True))

    def show() -> None:
        criterion = "under average reward" if discount == 1 else f"at discount {discount}"
        say(f"With no last state, the indices of {name} {criterion} settle at:")
        say()
        print_table(["state", "Whittle index"], [[s, f"{index:.9g}"] for s, index in pairs])

    deliver(
        arguments,
        rows=lambda: [{"arm": name, "state": state, "index": index} for state, index in pairs],
        document=lambda: {"arms": [{"name": name, "states": states, "indices": indices}]},
        show=show,
    )
    return 0


def _check_options(arguments: Namespace) -> None:
    if arguments.file not in _UNBOUNDED:
        raise InputError(
            f"--first takes a model without a last state ({', '.join(_UNBOUNDED)}), not "
            f"{arguments.file!r}; for one of your own, call rmab.limiting_indices from Python"
        )
    for option in _OPTIONS_OF_ONE_ARM:
        if getattr(arguments, option):
            raise InputError(f"--{option} does not go with --first")
