"""A result as a notebook shows it."""

from collections.abc import Iterable
from html import escape

import pandas as pd


def notebook_html(title: str, sentences: Iterable[str], table: pd.DataFrame) -> str:
    parts = [f"<strong>{escape(title)}</strong>", *(f"<p>{escape(one)}</p>" for one in sentences)]
    if len(table):
        parts.append(table.to_html(index=False, border=0, float_format="{:.2f}".format))
    return f"<div>{''.join(parts)}</div>"
