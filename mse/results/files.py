"""Naming local files and URLs, and writing files safely, on Windows too."""

import os
import re
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TypeVar
from urllib.parse import unquote

T = TypeVar("T")

_PAUSES = (0.001, 0.005, 0.02, 0.05, 0.1, 0.2, 0.4, 0.8, 1.5, 2.0)


def locate(location: str | os.PathLike[str]) -> Path | str:
    """The path that a path or a file URL means. Any other URL is given back as text."""
    text = os.fspath(location)
    if match := re.match(r"file:(?://(?:localhost(?=/))?|(?=/))(.*)", text, re.I | re.S):
        text = unquote(match[1])
        if sys.platform == "win32":
            if re.match(r"/?[A-Za-z][:|]", text):
                text = text.lstrip("/").replace("|", ":", 1)
            elif not text.startswith(("/", ".", "~")):
                text = f"//{text}"  # A server's share.
    elif text.startswith("local://"):
        text = text.removeprefix("local://")
    elif re.match(r"[\w+:]{2,}://", text):
        return text
    return Path(text).expanduser()


def patiently(action: Callable[[], T]) -> T:
    """Windows denies access to a file for as long as a virus scanner or an indexer has it open."""
    for pause in _PAUSES:
        try:
            return action()
        except PermissionError:
            time.sleep(pause)
    return action()


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A path to write to, which takes the place of `path` only once it is whole."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{path.name}.partial")
    try:
        yield partial
        patiently(lambda: partial.replace(path))
    except BaseException:
        with suppress(OSError):
            patiently(partial.unlink)
        raise


def write_whole(path: Path, content: bytes) -> None:
    with replacing(path) as partial:
        patiently(lambda: partial.write_bytes(content))
