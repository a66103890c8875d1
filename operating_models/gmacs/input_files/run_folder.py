"""The files of a run folder."""

import re
from dataclasses import dataclass
from pathlib import Path

from operating_models.common.errors import InputError
from operating_models.gmacs.input_files.stated_paths import Stated, files_in, take_paths
from operating_models.gmacs.input_files.values import Values

OUTPUT_FILE = "Gmacsall.out"


@dataclass(frozen=True)
class RunFiles:
    output: Path
    data: Path
    projection: Path
    control: Path | None
    """A finished run can be replayed without it."""


@dataclass(frozen=True)
class InputFiles:
    setup: Path | None
    data: Path
    control: Path
    projection: Path | None
    output: Path | None
    estimates: Path | None
    """gmacs.par, or another .par file that stands for it."""

    @property
    def folder(self) -> Path:
        """The run's own. gmacs.dat may name inputs that are elsewhere."""
        return (self.setup or self.data).parent


def _listing(folder: Path) -> tuple[dict[str, Path], list[Stated | None]]:
    """The files by their names in lower case, and the three that gmacs.dat names."""
    files = files_in(folder)
    if "gmacs.dat" not in files:
        return files, [None] * 3
    return files, list(take_paths(Values(files["gmacs.dat"])))


def notes_on_paths(folder: Path) -> list[str]:
    """One for each input that is not where gmacs.dat says."""
    return [
        f'gmacs.dat names "{stated.name}", which is not there. {stated.path} is read in its place.'
        for stated in _listing(folder)[1]
        if stated and stated.stands_in
    ]


def find_files(folder: Path) -> RunFiles:
    files, named = _listing(folder)
    if OUTPUT_FILE.lower() not in files:
        raise InputError(
            f"{folder}: there is no {OUTPUT_FILE} (a GMACS run), no control file (its inputs) and "
            "no stock.toml (a stock folder)."
            if not has_control_file(folder)
            else f"{folder}: there is no {OUTPUT_FILE}. Use mse.load_stock, which fits the inputs."
        )
    controls = [path for key, path in files.items() if key.endswith(".ctl")]
    control = named[1].path if named[1] else None
    return RunFiles(
        files[OUTPUT_FILE.lower()],
        _input_file(folder, files, named[0], ".dat", "data"),
        _input_file(folder, files, named[2], ".prj", "projection"),
        control or next(iter(controls), None),
    )


def has_control_file(folder: Path) -> bool:
    return any(name.endswith(".ctl") or name == "gmacs.dat" for name in files_in(folder))


def find_input_files(folder: Path) -> InputFiles:
    if not has_control_file(folder):
        raise InputError(
            f"{folder}: there is no GMACS control file here, so there is no GMACS model to fit."
        )
    files, named = _listing(folder)
    projected = (named[2] and named[2].path) or any(key.endswith(".prj") for key in files)
    return InputFiles(
        files.get("gmacs.dat"),
        _input_file(folder, files, named[0], ".dat", "data"),
        _input_file(folder, files, named[1], ".ctl", "control"),
        _input_file(folder, files, named[2], ".prj", "projection") if projected else None,
        files.get(OUTPUT_FILE.lower()),
        estimates_among(files),
    )


def estimates_among(files: dict[str, Path]) -> Path | None:
    """Later builds also write gmacs_rep.par, with a label on each value. Under another name it
    counts only if it is the one such file, and the folder has no output and no gmacs.pin."""
    if usual := files.get("gmacs.par") or files.get("gmacs_rep.par"):
        return usual
    if OUTPUT_FILE.lower() in files or "gmacs.pin" in files:
        return None
    labelled = [
        path
        for name, path in files.items()
        if name.endswith(".par")
        and name != "gmacs_rep_last.par"
        and re.match(r"\s*#\s*est\s+par_count", Values(path).text)
    ]
    return labelled[0] if len(labelled) == 1 else None


def _input_file(
    folder: Path, files: dict[str, Path], stated: Stated | None, suffix: str, role: str
) -> Path:
    if stated:
        if stated.path:
            return stated.path
        raise InputError(
            f'{files["gmacs.dat"]}: the {role} file "{stated.name[:200]}" is not in the folder, '
            "nor at that path from it. Copy it in, or correct the name."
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
