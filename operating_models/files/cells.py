"""What one cell of a table means: a number, a year, or nothing."""

import re
from functools import lru_cache
from typing import Literal

Mark = Literal[".", ","]

_REMEMBERED = 2**14
"""Cells repeat within a table, and each is asked about several times."""
_MISSING = {
    "",
    "na",
    "n/a",
    "#n/a",
    "<na>",
    "nan",
    "null",
    "none",
    ".",
    "-",
    "--",
    "\u2013",
    "\u2014",
}
_SPACED_GROUPS = re.compile(r"[+-]?\d{1,3}([ '\u2019]\d{3})+([.,]\d*)?")
_GROUPED = {
    mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}([{group}]\d{{3}})+([{mark}]\d*)?", re.ASCII)
    for mark, group in ((".", ","), (",", "."))
}
_PLAIN = {
    mark: re.compile(rf"[+-]?(\d+([{mark}]\d*)?|[{mark}]\d+)([eE][+-]?\d+)?", re.ASCII)
    for mark in ".,"
}


def is_missing(cell: str) -> bool:
    return cell.lower() in _MISSING


def _bare(cell: str) -> str:
    text = re.sub(r"\s", " ", cell).replace("\u2212", "-").removesuffix("%").strip()
    return re.sub("[ '\u2019]", "", text) if _SPACED_GROUPS.fullmatch(text) else text


@lru_cache(maxsize=_REMEMBERED)
def as_number(cell: str, mark: Mark) -> float | None:
    """The value with this decimal mark, ignoring a per cent sign; None if it is not a number."""
    text = _bare(cell)
    if _GROUPED[mark].fullmatch(text):
        text = text.replace("," if mark == "." else ".", "")
    if not _PLAIN[mark].fullmatch(text):
        return None
    value = float(text.replace(",", "."))
    return value if abs(value) < 1e100 else None


def decimal_mark(cell: str) -> Mark | None:
    """The decimal mark that this cell proves, if it can be read in one way only."""
    with_point, with_comma = as_number(cell, "."), as_number(cell, ",")
    if (with_point is None) == (with_comma is None):
        return None
    return "." if with_comma is None else ","


@lru_cache(maxsize=_REMEMBERED)
def as_year(cell: str) -> int | None:
    """2021, 2021.0, or the first year of a season such as 2021/22."""
    match = re.fullmatch(r"(\d{4})(?:[.,]0+|\s*[/\-\u2013]\s*(\d{2}|\d{4}))?", cell, re.ASCII)
    if not match or not 1800 <= int(match[1]) <= 3000:
        return None
    year = int(match[1])
    return year if not match[2] or str(year + 1).endswith(match[2]) else None
