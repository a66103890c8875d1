"""Naming local files and URLs, and writing files safely, on Windows too."""

import errno
import functools
import os
import re
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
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


def inside(folder: str | os.PathLike[str], name: str) -> str:
    """The path or URL of `name` in a folder, with the slashes that belong to it."""
    place = locate(folder)
    return str(place / name) if isinstance(place, Path) else f"{place.rstrip('/')}/{name}"


class FileInUseError(PermissionError):
    """Windows lets no one replace a file that Excel or Word has open."""

    def __init__(self, *paths: Path) -> None:
        super().__init__()
        self.paths = paths

    def __str__(self) -> str:
        these = "these files" if len(self.paths) > 1 else "this file"
        return (
            f"{', '.join(map(str, self.paths))}: open in another program, such as Excel, or "
            f"protected. Close {these}, and try again."
        )


def patiently(action: Callable[[], T], path: Path | None = None) -> T:
    """Windows denies access to a file for as long as a virus scanner or an indexer has it open.
    `path` is the file to name if that does not pass."""
    for pause in _PAUSES:
        try:
            return action()
        except OSError as error:
            if not _is_denial(error):
                raise
            time.sleep(pause)
    try:
        return action()
    except OSError as error:
        if _is_denial(error) and path and path.is_file():
            raise FileInUseError(path) from error
        raise


def _is_denial(error: OSError) -> bool:
    """Seen from another system, a held file on a Windows share is busy."""
    return isinstance(error, PermissionError) or error.errno == errno.EBUSY


def _partial(path: Path) -> Path:
    return path.with_name(f".{path.name}.partial")


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A path to write to, which takes the place of `path` only once it is whole."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = _partial(path)
    try:
        yield partial
        patiently(lambda: partial.replace(path), path)
    except BaseException:
        with suppress(OSError):
            patiently(partial.unlink)
        raise


def write_whole(path: Path, content: bytes) -> None:
    with replacing(path) as partial:
        patiently(lambda: partial.write_bytes(content))


def write_together(contents: Mapping[Path, bytes], stale: Iterable[Path] = ()) -> None:
    """Write the files of one result, and remove the `stale` ones of an earlier result.

    A full disk leaves things as they were, so the same command can be repeated. A file that is in
    use keeps none of the others from being written.
    """
    new = {place for path in contents for place in (path, *path.parents) if not place.exists()}
    steps: dict[Path, Callable[[], object]] = {
        path: functools.partial(path.unlink, missing_ok=True) for path in stale
    }
    steps |= {path: functools.partial(_partial(path).replace, path) for path in contents}
    in_use = []
    try:
        for path, content in contents.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            patiently(functools.partial(_partial(path).write_bytes, content))
        for path, step in steps.items():
            try:
                patiently(step, path)
            except FileInUseError:
                in_use.append(path)
    except BaseException:
        _discard([*map(_partial, contents), *sorted(new, reverse=True)])
        raise
    if in_use:
        _discard(map(_partial, in_use))
        raise FileInUseError(*in_use)


def _discard(places: Iterable[Path]) -> None:
    """Files, and folders that are empty."""
    for place in places:
        with suppress(OSError):
            patiently(place.rmdir if place.is_dir() else place.unlink)
