"""The covariates of the arms of an estimate, and of the newcomers in today's file."""

import os
from collections.abc import Mapping, Sequence

import numpy as np

from rmab._support.arrays import Ints
from rmab._support.errors import InputError
from rmab.problem.labels.words import shown
from rmab.readers.logs.cells import number_in
from rmab.readers.logs.covariates import AS_CATEGORIES, PREFIX, Values, numbers_of
from rmab.readers.logs.headings import Wanted
from rmab.readers.logs.log_table import MISSING, Source, TextTable
from rmab.readers.logs.order import times_of
from rmab.readers.logs.shapes import read_long
from rmab.readers.logs.today import Asked


def stored_heading(heading: str, values: Values) -> str:
    """Of a covariate's column in the arm file: covariate:age, or covariate:site:category."""
    return f"{PREFIX}{heading}{AS_CATEGORIES if values.dtype == object else ''}"


def stored_covariates(path: str | os.PathLike[str], names: Sequence[str]) -> dict[str, Values]:
    """For each of the named arms, by the log's headings, from a file that `estimate` wrote."""
    others = read_long(path, "the arms", Wanted({"arm": ["arm"]}, (), {}), None, names).ignored
    usual = {heading: [heading] for heading in ["arm", *others] if heading.startswith(PREFIX)}
    if not usual:
        return {}
    table = read_long(path, "the arms", Wanted({"arm": ["arm"], **usual}, (), {}), None, names)
    table = table.take(_first_rows(table, names))
    stored = {}
    for name in usual:
        heading = name.removeprefix(PREFIX).removesuffix(AS_CATEGORIES)
        if name.endswith(AS_CATEGORIES):
            stored[heading] = table.columns[name].map(str, object)
        else:
            stored[heading] = table.columns[name].map(number_in, float)
    return stored


def covariates_of_newcomers(
    source: Source, names: Sequence[str], known: Mapping[str, Values], asked: Asked
) -> dict[str, Values]:
    """Those of the `known` covariates that today's file has. Of a log, the first rows count."""
    if not names or not known:
        return {}
    usual = {"arm": ["arm"], "time": ["time"]}
    given = {name: heading for name, heading in (asked.columns or {}).items() if name in usual}
    usual |= {f"{PREFIX}{heading}": [heading] for heading in known}
    wanted = Wanted(usual, usual.keys() - {"arm"}, given)
    table = read_long(source, "today's table", wanted, asked.sheet, set(names))
    is_new = table.columns["arm"].map(set(names).__contains__, bool)
    if "time" in table.columns and is_new.sum() > len(names):
        table = table.take(np.flatnonzero(is_new))
        table = table.take(np.argsort(times_of(table, asked.date_format)[0], kind="stable"))
    rows = _first_rows(table, names)
    return {
        heading: _values(table, f"{PREFIX}{heading}", known[heading].dtype == object)[rows]
        for heading in known
        if f"{PREFIX}{heading}" in table.columns
    }


def _values(table: TextTable, name: str, is_category: bool) -> Values:
    column = table.columns[name]
    is_blank = column.map(lambda text: text.lower() in MISSING, bool)
    if is_category:
        return np.where(is_blank, "", column.map(str, object))
    numbers = numbers_of(table, name, np.flatnonzero(~is_blank))
    if numbers is None:
        row = int((~is_blank & np.isnan(column.map(number_in, float))).argmax())
        raise InputError(
            f"{table.place(row)}: the covariate {shown(table.headings[name])} is "
            f"{shown(column.cell(row))}, and was a number in the log; write one, or leave it empty"
        )
    values = np.full(len(table), np.nan)
    values[~is_blank] = numbers
    return values


def _first_rows(table: TextTable, names: Sequence[str]) -> Ints:
    codes, texts = table.columns["arm"]
    used, firsts = np.unique(codes, return_index=True)
    row_of = {texts[code]: row for code, row in zip(used.tolist(), firsts.tolist(), strict=True)}
    return np.array([row_of[name] for name in names])
