"""An input file without the separators and quotes that a spreadsheet saves in it."""

import re


def without_spreadsheet_marks(text: str) -> str:
    """Lines and comments stay as they are."""
    if not re.search(r'(?m)^[^#\n,;"]*[,;"]', text):
        return text
    lines = [line.partition("#") for line in text.split("\n")]
    separator = _separator(text)
    return "\n".join(_plain(code, separator) + sign + comment for code, sign, comment in lines)


def _separator(text: str) -> str | None:
    """A spreadsheet pads short rows with it. Without that sign, 0,5 may be one number."""
    for mark in ";,":
        if re.search(rf'(?m)^[^#\n]*{mark}[ \t"]*(#|$)|{mark}{mark}$', text):
            return mark
    return None


def _plain(code: str, separator: str | None) -> str:
    code = code.replace('"', " ")
    cells = code.split(separator) if separator else [code]
    if all(len(cell.split()) <= 1 for cell in cells):
        code = " ".join(cells)
    return re.sub(r"(?<!\S)[,;]+|(?<![,;])[,;]+(?!\S)", " ", code)
