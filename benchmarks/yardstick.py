"""An earlier commit, unpacked so that it and today's code can be timed in one run."""

import io
import os
import subprocess
import tarfile
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from tests.support import ROOT

COMMIT = "69c3e75"


@contextmanager
def unpacked(commit: str = COMMIT) -> Iterator[Path]:
    """A temporary folder with the commit's files."""
    archive = subprocess.run(["git", "archive", commit], cwd=ROOT, capture_output=True, check=False)
    if archive.returncode:
        raise SystemExit(
            f"This benchmark needs a clone that has commit {commit}: {archive.stderr.decode()}"
        )
    with tempfile.TemporaryDirectory() as folder:
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(folder, filter="data")
        yield Path(folder)


def variables_for(tree: Path) -> dict[str, str]:
    """The environment in which Python imports the code in `tree`. Start it there, or in a folder
    with no code, since Python looks in the working folder first."""
    return os.environ | {"PYTHONPATH": str(tree)}
