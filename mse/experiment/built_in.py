"""The experiments that ship with the package."""

from pathlib import Path

_PACKAGE = Path(__file__).parents[1]


def built_in_experiments() -> dict[str, Path]:
    installed = _PACKAGE / "built_in_experiments"
    folder = installed if installed.is_dir() else _PACKAGE.parent / "experiments"
    return {path.stem: path for path in sorted(folder.glob("*.toml"))}
