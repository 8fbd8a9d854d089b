"""Options that take pairs like lapsed=0, and give a dict."""

from argparse import Action, ArgumentError, ArgumentParser, Namespace
from collections.abc import Callable
from typing import Any


def pairs_option(
    parser: ArgumentParser,
    flag: str,
    form: str,
    convert: Callable[[str], Any],
    purpose: str,
    required: bool = False,
) -> None:
    """Add an option that may be repeated. `form` is what the help calls one pair."""

    class Pairs(Action):
        def __call__(self, _: Any, arguments: Namespace, words: Any, __: Any = None) -> None:
            pairs = dict(getattr(arguments, self.dest))
            for word in words:
                # A heading or a label may hold an equals sign itself.
                key, equals, value = word.partition("=") if convert is str else word.rpartition("=")
                if key in pairs:
                    raise ArgumentError(self, f"{key!r} is given twice")
                try:
                    pairs[key] = convert(value)
                except ValueError:
                    equals = ""
                if not equals:
                    raise ArgumentError(self, f"{word!r} is not of the form {form}")
            setattr(arguments, self.dest, pairs)

    parser.add_argument(
        flag, nargs="+", action=Pairs, default={}, required=required, metavar=form, help=purpose
    )


def column_option(parser: ArgumentParser, example: str) -> None:
    """Add --column."""
    pairs_option(parser, "--column", "NAME=HEADING", str, f"your table's own headings: {example}")
