"""The files of a run folder."""

import re
from dataclasses import dataclass
from pathlib import Path

from operating_models.common.errors import InputError
from operating_models.gmacs.input_files.values import Values

OUTPUT_FILE = "Gmacsall.out"


@dataclass(frozen=True)
class RunFiles:
    output: Path
    data: Path
    projection: Path
    control: Path | None
    """A finished run can be replayed without it."""


def find_files(folder: Path) -> RunFiles:
    files = {path.name.lower(): path for path in sorted(folder.iterdir()) if path.is_file()}
    if OUTPUT_FILE.lower() not in files:
        raise InputError(
            f"{folder}: there is no {OUTPUT_FILE} (a GMACS run) and no stock.toml (a stock "
            "folder). Name the folder in which GMACS ran to the end."
        )
    named: list[str | None] = [None] * 3
    if "gmacs.dat" in files:
        named = list(Values(files["gmacs.dat"]).take("names of the input files", 3))
    controls = [path for key, path in files.items() if key.endswith(".ctl")]
    control = files.get(Path(named[1].replace("\\", "/")).name.lower()) if named[1] else None
    return RunFiles(
        files[OUTPUT_FILE.lower()],
        _input_file(folder, files, named[0], ".dat", "data"),
        _input_file(folder, files, named[2], ".prj", "projection"),
        control or next(iter(controls), None),
    )


def _input_file(
    folder: Path, files: dict[str, Path], name: str | None, suffix: str, role: str
) -> Path:
    if name is not None:
        relative = folder / name.replace("\\", "/")
        if found := files.get(relative.name.lower()) or (relative.is_file() and relative):
            return found
        raise InputError(
            f'{files["gmacs.dat"]}: the {role} file "{name[:80]}" is not in the folder. Copy it in.'
        )
    # GMACS writes its own echoes of the inputs, and ADMB a few more .dat files.
    ours = re.compile(r"gmacs(_files)?(_in)?\.|(checkfile|echoinput|personal|simdata)\.")
    candidates = [
        path for key, path in files.items() if key.endswith(suffix) and not ours.match(key)
    ]
    if len(candidates) != 1:
        seen = ", ".join(path.name for path in candidates) or "none"
        raise InputError(
            f"{folder}: one {role} file (*{suffix}) is needed; found {seen}. "
            "Copy in the run's own, or add the gmacs.dat that names it."
        )
    return candidates[0]
