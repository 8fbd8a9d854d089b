"""Imports run one way, in the order of the table in docs/architecture.md.

Imports inside functions and those for type checking count too.
"""

import ast
import re
from graphlib import TopologicalSorter
from importlib.util import resolve_name

import pytest
from processes import ROOT

SOURCE = ROOT / "src"
FILES = {
    ".".join(file.relative_to(SOURCE).with_suffix("").parts).removesuffix(".__init__"): file
    for file in sorted(SOURCE.glob("rmab/**/*.py"))
}


def imported_by(file):
    """The modules of the package that a file imports."""
    package, names = ".".join(file.parent.relative_to(SOURCE).parts), set()
    for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            names |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            origin = resolve_name("." * node.level + (node.module or ""), package)
            for alias in node.names:
                submodule = f"{origin}.{alias.name}"
                names.add(submodule if submodule in FILES else origin)
    return names & FILES.keys()


@pytest.fixture(scope="module")
def imports():
    return {module: imported_by(file) for module, file in FILES.items()}


def test_each_folder_imports_only_from_those_before_it(imports):
    page = (ROOT / "docs" / "architecture.md").read_text()
    table = page.partition("\n| folder |")[2].partition("\n\n")[0]
    order = re.findall(r"^\| \[?`(\w+)/?`", table, re.MULTILINE)
    assert set(order) == {file.parent.name for file in SOURCE.glob("rmab/*/__init__.py")}

    def place(module):
        """The package itself, which gathers the public names, stands with the last folder."""
        folder = module.removeprefix("rmab.").partition(".")[0]
        return order.index(folder) if folder in order else len(order) - 1

    upward = [
        f"{module} imports {other}"
        for module, others in imports.items()
        for other in sorted(others)
        if place(other) > place(module)
    ]
    assert not upward


def test_no_files_import_each_other_in_a_cycle(imports):
    assert set(TopologicalSorter(imports).static_order()) == set(FILES)  # or CycleError names one
