"""Bytes to text, and text to TOML, whatever editor saved them."""

import codecs
import re
import tomllib
from pathlib import Path
from typing import Any

from operating_models.common.errors import InputError

MAX_FILE_BYTES = 200 * 2**20
MAX_TOML_BYTES = 2 * 2**20

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def _as_windows(error: UnicodeError) -> tuple[str, int]:
    """Bytes that are not UTF-8 are taken one by one, since a file may have met two editors."""
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", errors="replace"), error.end


_AS_WINDOWS = "crab-mse-windows-1252"
codecs.register_error(_AS_WINDOWS, _as_windows)


def read_bytes(path: Path, limit: int = MAX_FILE_BYTES) -> bytes:
    try:
        if path.is_dir():
            raise InputError(f"{path}: this is a folder. Name a file.")
        with path.open("rb") as file:
            if path.stat().st_size > limit or len(content := file.read(limit + 1)) > limit:
                raise InputError(f"{path}: the file is over the limit of {limit // 2**20} MB.")
    except FileNotFoundError:
        raise InputError(f"{path}: no such file. Check the name and the folder.") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}).") from None
    return content


def decode(content: bytes) -> str:
    """UTF-8, UTF-16 with or without a mark, or Windows-1252; every line end becomes a newline."""
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), None)
    start = content[:400]
    if encoding is None and start.count(0) > len(start) // 3:
        encoding = "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    if encoding in (None, "utf-8-sig"):
        text = content.decode("utf-8", errors=_AS_WINDOWS)
    else:
        text = content.decode(encoding, errors="replace")
    return re.sub(r"\r+\n?", "\n", text).lstrip("\ufeff").rstrip("\x1a\x00")


def read_toml(path: Path) -> tuple[dict[str, Any], str]:
    """The file's values and its text."""
    text = decode(read_bytes(path, MAX_TOML_BYTES))
    _refuse_windows_paths(text, path)
    try:
        return tomllib.loads(text), text
    except (ValueError, RecursionError) as error:
        place = re.search(r"line (\d+)", str(error))
        line = text.split("\n")[int(place[1]) - 1].strip(" \t") if place else ""
        raise InputError(f"{path}: not valid TOML: {error}. {_toml_hint(line)}") from None


def _refuse_windows_paths(text: str, path: Path) -> None:
    # "runs\new" is valid TOML with a newline in it, so the parser alone would not object.
    for number, line in enumerate(text.split("\n"), 1):
        match = re.match(r"""[^#"']*?([\w-]{1,60}) ?= *"([^"]*\\[^"]*)" """.rstrip(), line[:2000])
        if not match or match[1] in ("title", "description", "name"):
            continue
        if "\\" in re.sub(r"\\\\|\\u[0-9a-fA-F]{4}", "", match[2]):
            fixed = match[2].replace("\\", "/")
            raise InputError(
                f"{path}, line {number}: a backslash inside double quotes starts an escape. "
                f'Use forward slashes, {match[1]} = "{fixed}", or single quotes, '
                f"{match[1]} = '{match[2]}'."
            )


def _toml_hint(line: str) -> str:
    if re.search("[\u201c\u201d\u2018\u2019]", line):
        fix = 'Replace the curly quotes with straight ones (").'
    elif re.search(r"[^\S \t]", line):
        fix = "It holds a no-break space or the like, as pasted text may. Type its spaces again."
    elif re.search(r"=\s*(TRUE|FALSE|True|False)\b", line):
        fix = "Write true and false in lower case."
    elif re.search(r"=\s*-?\d+,\d+\s*(#.*)?$", line):
        fix = "Write numbers with a decimal point and no thousands separator."
    elif re.search(r"=\s*(c|seq)\(|=\s*\d+:\d+", line):
        fix = 'Write a list as [0.1, 0.2], and a range of years as "1982-2021".'
    elif re.search(r"[=\[,]\s*-?(\.\d|\d+\.(?!\d))", line):
        fix = "Write a digit on both sides of a decimal point: 0.25, 1.0."
    elif "<-" in line:
        fix = "Write key = value."
    else:
        fix = 'Text needs quotes (kind = "tier3"), and a key may appear only once in a table.'
    return f"The line is: {line[:200]}\n{fix}" if line else fix
