"""What Calamine does not tell: a sheet's extent before it is read, the formulas that have no
value, and the merged cells of an .ods file."""

import posixpath
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any
from xml.etree.ElementTree import iterparse
from zipfile import ZipFile

from rmab.readers import file_limits as limits

Place = tuple[int, int]  # a row and a column, from 0


@dataclass
class Survey:
    """Of one sheet."""

    height: int = 0
    width: int = 0
    uncalculated: list[Place] = field(default_factory=list)
    merged: list[tuple[Place, Place]] = field(default_factory=list)

    def include(self, row: int, column: int, source: str) -> None:
        """Refuse cells so far apart that their rectangle would not fit in memory."""
        self.height, self.width = max(self.height, row + 1), max(self.width, column + 1)
        cells = self.height * self.width
        limits.require_within(cells, limits.MAX_VALUES, source, "cells", "use CSV")


def survey_xlsx(archive: ZipFile, name: str, source: str) -> Survey:
    """The sheet of this name."""
    from openpyxl.utils import coordinate_to_tuple

    main = next(to for kind, to in _links(archive, "").values() if kind == "officeDocument")
    book = [(tag, _attributes(element)) for tag, element in _elements(archive, main)]
    link = next(own["id"] for tag, own in book if tag == "sheet" and own["name"] == name)
    settings = next((own for tag, own in book if tag == "calcPr"), {})
    survey, zeros, has_results, row = Survey(), [], False, 0
    for tag, element in _elements(archive, _links(archive, main)[link][1]):
        if tag != "row":
            continue
        row, column = int(element.get("r", row + 1)), 0
        for cell in element:
            row, column = coordinate_to_tuple(at) if (at := cell.get("r")) else (row, column + 1)
            if len(cell) and (row > survey.height or column > survey.width):
                survey.include(row - 1, column - 1, source)
            if len(cell) and _local(cell[0].tag) == "f":
                value = cell.findtext("{*}v")
                if value == "0":
                    zeros.append((row - 1, column - 1))
                elif value or cell.get("t") == "str":
                    has_results = True
                else:
                    survey.uncalculated.append((row - 1, column - 1))
        element.clear()
    # Programs that write formulas and cannot calculate them save nothing, or 0.
    is_manual = settings.get("calcMode") == "manual"
    if settings.get("fullCalcOnLoad") in ("1", "true") or (is_manual and not has_results):
        survey.uncalculated += zeros
    return survey


def survey_ods(archive: ZipFile, source: str) -> dict[str, Survey]:
    """Every sheet, by name."""
    surveys: dict[str, Survey] = defaultdict(Survey)
    survey, row = Survey(), 0
    for tag, element in _elements(archive, "content.xml"):
        if tag == "table":
            surveys[_attributes(element).get("name", "")], survey, row = survey, Survey(), 0
        elif tag == "table-row":
            rows, column = int(_attributes(element).get("number-rows-repeated", 1)), 0
            for cell in map(_attributes, element):
                columns = int(cell.get("number-columns-repeated", 1))
                if "value-type" in cell or "formula" in cell:
                    survey.include(row + rows - 1, column + columns - 1, source)
                if "formula" in cell and "value-type" not in cell:
                    survey.uncalculated += [
                        (row + down, column + on) for down in range(rows) for on in range(columns)
                    ]
                if (span := int(cell.get("number-rows-spanned", 1))) > 1:
                    survey.merged.append(((row, column), (row + span - 1, column)))
                column += columns
            row += rows
            element.clear()
    return surveys


def _elements(archive: ZipFile, part: str) -> Iterator[tuple[str, Any]]:
    """Each element of an XML part, after its children, with its tag."""
    with archive.open(part) as xml:
        for _, element in iterparse(xml):
            yield _local(element.tag), element


def _local(name: str) -> str:
    return name.rpartition("}")[2]


def _attributes(element: Any) -> dict[str, str]:
    return {_local(key): value for key, value in element.items()}


def _links(archive: ZipFile, part: str) -> dict[str, tuple[str, str]]:
    """The kind and the part that each of this part's links leads to."""
    folder, name = posixpath.split(part)
    return {
        link.get("Id"): (
            link.get("Type").rpartition("/")[2],
            posixpath.normpath(posixpath.join(folder, link.get("Target"))).lstrip("/"),
        )
        for tag, link in _elements(archive, posixpath.join(folder, "_rels", f"{name}.rels"))
        if tag == "Relationship"
    }
