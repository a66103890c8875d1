"""Digests of what users' files say, which no comment, line ending or way of writing changes."""

import hashlib
import json
import re
from pathlib import Path

from operating_models.files.text import decode, read_bytes, read_toml

_NUMBER = re.compile(r"(?<![\w.+-])[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?(?![\w.])", re.ASCII)


def digest_of(*parts: object) -> str:
    """Of values that JSON can hold, or that have a steady `str`."""
    text = json.dumps(parts, sort_keys=True, default=str)
    return hashlib.sha256(text.encode()).hexdigest()[:32]


def digest_of_words(path: Path, *, typed: bool = True) -> str:
    """Of a file of values between white space, with comments after #. If it is not `typed` by
    people, its numbers are written in one way only, and are taken as they stand."""
    text = " ".join(re.sub(r"#.*", "", decode(read_bytes(path))).split())
    return digest_of(_with_plain_numbers(text) if typed else text)


def digest_of_table(path: Path) -> str:
    lines = [line.strip() for line in decode(read_bytes(path)).splitlines()]
    text = "\n".join(line for line in lines if line and not line.startswith("#"))
    # With another separator a comma may be a decimal one, and then 1,05 is not 1,5.
    return digest_of(text if re.search(r"[;\t]", text) else _with_plain_numbers(text))


def digest_of_toml(path: Path) -> str:
    return digest_of(
        _with_plain_numbers(json.dumps(read_toml(path)[0], sort_keys=True, default=str))
    )


def _with_plain_numbers(text: str) -> str:
    return _NUMBER.sub(lambda number: repr(float(number[0])), text)
