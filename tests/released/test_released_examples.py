"""The examples in the last release's docs, which `examples/` holds, still run and print the same.

At a release, replace them with its own.
"""

from pathlib import Path

import pytest
from doc_examples import agrees, run_examples

PAGES = sorted(Path(__file__).with_name("examples").glob("*.md"))
PRINT_OTHERWISE = {
    "actions.md": ("rmab compare", "rmab evaluate"),  # `random` draws other numbers
    "cohort.md": ("rmab evaluate", "rmab estimate"),  # other rows are judged; one more line
    "study.md": ("rmab new", "rmab sweep my_study --dry-run"),  # a new file; fewer jobs
    "sweeps.md": ("rmab sweep budget.yaml --dry-run",),
    "tutorial.md": ("rmab compare patient.yaml --copies 12 --plays 2 --discount 0.95",),  # ± or to
}
"""How the examples start whose output has changed since, as the changelog says. They must run."""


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
