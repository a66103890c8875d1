"""Packages that are installed only where they have wheels, and what to say where they are not."""

import platform
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec

from operating_models.common.errors import RunStoppedError

EXTRAS = {
    "ray": "ray",
    "zarr": "store",
    "numcodecs": "store",
    "pyarrow": "parquet",
    "h5py": "netcdf",
    "nutpie": "posterior",
}
"""By package, the extra that installs it."""


def is_installed(package: str) -> bool:
    if package in sys.modules:
        return sys.modules[package] is not None
    try:
        return find_spec(package) is not None
    except ImportError:
        return False


def why_missing(package: str) -> str:
    return (
        f"{package} is not installed. It is left out where it has no wheel, and this is Python "
        f"{platform.python_version()} on {platform.system()} {platform.machine()}. Try "
        f'`pip install ".[{EXTRAS[package]}]"`, or use Python 3.11 to 3.14 on Linux, Windows x64 '
        "or an Apple silicon Mac."
    )


def require(package: str, purpose: str) -> None:
    if not is_installed(package):
        raise RunStoppedError(f"{purpose} needs {package}, and {why_missing(package)}")


@contextmanager
def imports_for(purpose: str) -> Iterator[None]:
    """Around imports of these packages, to say why one is missing."""
    try:
        yield
    except ModuleNotFoundError as error:
        if (package := (error.name or "").partition(".")[0]) in EXTRAS:
            require(package, purpose)
        raise
