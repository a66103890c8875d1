"""The three files that gmacs.dat names, found on any system."""

from pathlib import Path
from typing import NamedTuple

from operating_models.gmacs.input_files.values import Values

_WHAT = "names of the input files"


class Stated(NamedTuple):
    name: str
    path: Path | None
    stands_in: bool = False
    """Whether nothing is at the stated path, and `path` is its namesake in the run's folder."""


def files_in(folder: Path) -> dict[str, Path]:
    """By name in lower case. macOS puts a "._" file beside each one that it copies."""
    return {
        path.name.lower(): path
        for path in sorted(folder.iterdir())
        if path.is_file() and not path.name.startswith("._")
    }


def take_paths(values: Values) -> list[Stated]:
    """Of the data, control and projection files, from the start of gmacs.dat. In version 3.00
    the stock's name comes before them, and that is marked."""
    stated = [_take_path(values) for _ in range(3)]
    endings = [Path(word).suffix.lower() for word in values.words[values.at - 1 : values.at + 1]]
    if not stated[0].path and (endings == [".ctl", ".prj"] or _years_follow(values)):
        values.at = 1
        values.mark("stock name")
        return [_take_path(values) for _ in range(3)]
    return stated


def _years_follow(values: Values) -> bool:
    """Version 3.00 has a fourth name, and then the model's first and last year."""
    years = values.words[values.at + 1 : values.at + 3]
    return len(years) == 2 and all(word.isdecimal() and len(word) == 4 for word in years)


def _take_path(values: Values) -> Stated:
    (word,) = values.take(_WHAT, 1)
    folder, line = values.path.parent, values.line_of(values.at - 1).partition("#")[0].strip()
    # A name with spaces has its line to itself.
    if line != word and line.startswith(word) and (whole := _find(folder, line)).path:
        values.take(_WHAT, len(line.split()) - 1)
        return whole
    return _find(folder, word)


def _find(folder: Path, name: str) -> Stated:
    parts = Path(name.replace("\\", "/")).parts
    if found := _follow(folder, parts):
        return Stated(name, found)
    # A run that was copied from another machine keeps that machine's paths.
    for start in range(1, len(parts)):
        if found := _follow(folder, parts[start:]):
            return Stated(name, found, stands_in=True)
    return Stated(name, None)


def _follow(place: Path, parts: tuple[str, ...]) -> Path | None:
    """Letter case counts only where it tells two entries apart."""
    try:
        if place.joinpath(*parts).is_file():
            return place.joinpath(*parts)
        for part in parts:
            if not (place / part).exists():
                alike = (own.name for own in place.iterdir() if own.name.lower() == part.lower())
                place = place / min(alike, default=part)
            else:
                place = place / part
        return place if place.is_file() else None
    except (OSError, ValueError):
        return None
