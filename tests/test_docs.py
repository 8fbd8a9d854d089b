"""The examples in the README and the docs run, and print what they show."""

import re

import pytest
from doc_examples import agrees, run_examples
from processes import ROOT

import rmab

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
WITH_EXAMPLES = [page for page in PAGES if re.search("```(console|pycon)", page.read_text())]


@pytest.mark.parametrize("page", WITH_EXAMPLES, ids=lambda page: page.name)
def test_examples(cli, page):
    """An example that shows nothing must print nothing."""
    examples = list(run_examples(page, cli))
    assert examples
    wrong = [
        f"{code}\n{printed}" for code, shown, printed in examples if not agrees(shown, printed)
    ]
    assert not wrong, "\n".join(wrong)


def test_the_python_page_names_all_of_the_public_interface():
    code = " ".join(re.findall(r"`([^`\n]+)`", (ROOT / "docs/python.md").read_text()))
    assert set(rmab.__all__) <= set(re.findall(r"\w+", code))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        file = page.parent / target if target else page
        assert file.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", file.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]
