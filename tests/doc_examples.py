"""Running the examples of a page of the docs."""

import doctest
import io
import re
import shlex
from contextlib import redirect_stdout
from pathlib import Path

BLOCK = re.compile(r"^```(\w+)\n(.*?)^```", re.MULTILINE | re.DOTALL)
COMMAND = re.compile(r"^\$ (rmab .*)\n((?:(?!\$ ).*\n)*)", re.MULTILINE)


def run_examples(page, cli):
    """Yield each example, what the page shows for it, and what it prints. None may fail.

    A block that opens with `# name.yaml` or `# name.py` is a file. `console` and `pycon` run.
    """
    names = {"__name__": "__main__"}
    for language, text in BLOCK.findall(page.read_text()):
        if name := re.match(r"# (\S+\.(yaml|py))\n", text):
            Path(name[1]).write_text(text)
        elif language == "console":
            for command, shown in COMMAND.findall(text):
                yield command, shown, run_command(command, cli)
        elif language == "pycon":
            for example in doctest.DocTestParser().get_examples(text):
                yield example.source, example.want, run_python(example, names)


def run_command(command, cli):
    status, out, err = cli(*shlex.split(command)[1:])
    assert status == 0, f"{command}\n{err}"
    for file in re.findall(r"--(?:out|csv|plot|latex) (\w\S*)", command):
        assert Path(file).stat().st_size, f"{command} left {file} empty"
    return out


def run_python(example, names):
    with redirect_stdout(io.StringIO()) as printed:
        exec(compile(example.source, "<example>", "single"), names)
    return printed.getvalue()


def agrees(shown, printed):
    """Spacing does not count, and `...` stands for any text."""
    flags = doctest.NORMALIZE_WHITESPACE | doctest.ELLIPSIS
    return doctest.OutputChecker().check_output(shown, printed, flags)
