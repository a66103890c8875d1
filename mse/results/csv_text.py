"""CSV that a spreadsheet opens as it was meant."""

import re

import pandas as pd


def as_text(value: object) -> object:
    """A spreadsheet runs a cell that starts like a formula, unless an apostrophe comes first."""
    return (
        f"'{value}" if isinstance(value, str) and re.match(r"\s*[=+\-@]|[\t\r]", value) else value
    )


def csv_bytes(table: pd.DataFrame, *, header: bool = True, accents_follow: bool = False) -> bytes:
    """`accents_follow` if a later piece of the same file is not plain ASCII."""
    safe = table.rename(columns=as_text)
    for name in safe.columns:
        if not pd.api.types.is_numeric_dtype(safe[name]):
            safe[name] = safe[name].map({value: as_text(value) for value in safe[name].unique()})
    text: str = safe.to_csv(index=False, header=header, lineterminator="\n")
    # Excel needs a byte-order mark to read accents; plain ASCII is safer without, for R.
    return text.encode(
        "utf-8-sig" if header and (accents_follow or not text.isascii()) else "utf-8"
    )
