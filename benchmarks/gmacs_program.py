"""Running the user's own build of GMACS on a scratch copy of a run."""

import os
import re
import shutil
import subprocess
import time
from pathlib import Path
from typing import NamedTuple

from operating_models.gmacs.finished_run.output import Output
from operating_models.gmacs.input_files.run_folder import OUTPUT_FILE, find_input_files
from procedures.assessment.gmacs.gmacs_model import GmacsModel
from procedures.assessment.gmacs.start_files import pin_text
from tests.edited_runs import value_lines


class Finished(NamedTuple):
    components: dict[str, float]
    seconds: float
    evaluations: int


def executable() -> str:
    if not Path(path := os.environ.get("GMACS_EXECUTABLE", "")).is_file():
        raise SystemExit("Set GMACS_EXECUTABLE to the path of your own build of GMACS 2.20.22.")
    return path


def run_gmacs(executable: str, folder: Path, *, fit: bool, warm: bool = False) -> Finished:
    """With no Hessian and no reference points. This rewrites the folder's gmacs.dat. A `warm` fit
    starts from gmacs.pin, in the last phase."""
    files = find_input_files(folder)
    peel, phase = "0", "99"
    if files.setup:
        words = [word for line in value_lines(files.setup) for word in line]
        peel, phase = words[words.index("9999") - 6 :][:2]
    names = [path.name for path in (files.data, files.control, files.projection) if path]
    flags = [
        "0 0.1",
        "0 0 0 0 0",
        peel,
        phase,
        "-1",
        "0",
        "0" if fit and not warm else "1",
        "0",
        "9999",
    ]
    (folder / "gmacs.dat").write_text("\n".join([*names, "t", "ones", "stock", *flags, ""]))
    # ADMB looks for its data file beside the program, and under the program's name.
    program = folder.resolve() / ("gmacs.exe" if executable.lower().endswith(".exe") else "gmacs")
    shutil.copy(executable, program)
    start = time.perf_counter()
    options = ["-nohess", "-nox"] + ([] if fit else ["-maxfn", "0"]) + ["-phase", "99"] * warm
    ended = subprocess.run(
        [program, *options], cwd=folder, capture_output=True, check=False, timeout=7200
    )
    seconds, output = time.perf_counter() - start, folder / OUTPUT_FILE
    program.unlink()
    if not (output.is_file() and output.stat().st_size):
        said = (ended.stdout[-400:] + ended.stderr[-400:]).decode(errors="replace")
        raise subprocess.SubprocessError(f"GMACS wrote no output. It ended with: {said}")
    printed = Output(output)
    counted = re.search(r"Number of function evaluations: *(\d+)", printed.text)
    return Finished(printed.components(), seconds, int(counted[1]) if counted else 0)


def gmacs_at(executable: str, folder: Path, model: GmacsModel) -> dict[str, float]:
    """GMACS's objective at `model.values`, by component."""
    (folder / "gmacs.pin").write_text(pin_text(model.parameters, model.values, 0.0))
    return run_gmacs(executable, folder, fit=False).components
