"""How our objects show themselves in a console or a notebook."""

import reprlib
from collections.abc import Iterable, Sequence
from dataclasses import fields, is_dataclass
from html import escape
from typing import Any

import numpy as np


class _Short(reprlib.Repr):
    def repr1(self, x: Any, level: int) -> str:
        if isinstance(x, np.ndarray):
            return self.repr1(x.tolist(), level) if x.size <= 4 else f"<array {x.shape}>"
        if isinstance(x, float):
            return f"{x:.6g}"
        return f"<{type(x).__name__}>" if is_dataclass(x) else super().repr1(x, level)


def brief(record: Any) -> str:
    """The repr of a dataclass, with whatever is long cut short."""
    short = _Short()
    short.maxstring, short.maxlist, short.maxtuple, short.maxdict = 120, 4, 4, 2
    parts = (f"{f.name}={short.repr(getattr(record, f.name))}" for f in fields(record))
    return f"{type(record).__name__}({', '.join(parts)})"


def html_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Whatever it is given stays text."""

    def line(tag: str, cells: Sequence[object]) -> str:
        joined = "".join(f'<{tag} style="text-align:left">{escape(str(c))}</{tag}>' for c in cells)
        return f"<tr>{joined}</tr>" if cells else ""

    return f"<table>{line('th', header)}{''.join(line('td', row) for row in rows)}</table>"


def html_details(title: str, header: Sequence[str], rows: Sequence[Sequence[object]]) -> str:
    """A table that opens with a click; or nothing, if it has no rows."""
    summary = f"<summary>{escape(title)} ({len(rows)})</summary>"
    return f"<details>{summary}{html_table(header, rows)}</details>" if rows else ""
