"""The examples in the last release's docs, which `examples/` holds, still run and print the same.

At a release, replace them with its own.
"""

from pathlib import Path

import pytest
from doc_examples import agrees, run_examples

PAGES = sorted(Path(__file__).with_name("examples").glob("*.md"))
PRINT_OTHERWISE = {}


@pytest.mark.slow
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_last_releases_examples(cli, page):
    examples = list(run_examples(page, cli))
    assert examples
    changed = PRINT_OTHERWISE.get(page.name, ())
    wrong = [
        f"{code}\n{shown}\nis now\n{printed}"
        for code, shown, printed in examples
        if shown and not code.startswith(changed) and not agrees(shown, printed)
    ]
    assert not wrong, "\n".join(wrong)
