"""What compiled Python code reaches for beyond its own values: modules and files."""

import dis
import re
import sys
import types
from collections.abc import Container, Iterator
from importlib.util import find_spec, resolve_name
from pathlib import Path

READER = re.compile(
    r"open|read|readlines?|load|connect|urlopen|listdir|scandir|iterdir|r?glob|check_output|Popen"
    r"|popen|import_module|run_path|exec_module|load_module|SourceFileLoader|getlines?"
    r"|loadtxt|loadmat|genfromtxt|fromfile|fromregex|memmap|imread|load_workbook|load_npz"
    r"|ExcelFile|HDFStore|File|FileIO|ZipFile|GzipFile|ParquetFile|netcdf_file|load_stock"
    r"|(open|load)_(dataset|dataarray|mfdataset|zarr|results|memmap|group|array)|stored_stock"
    r"|read_(text|bytes|csv|table|fwf|excel|json|parquet|feather|pickle|hdf|sql\w*|xml|html|stata"
    r"|sas|spss|orc|file|r|rds|clipboard)"
)
"""The names under which libraries offer to read from outside."""
_BUILT_IN_READERS = ("open", "input", "eval", "exec", "globals", "__import__")
_OURS = ("mse", "procedures", "operating_models")
_WRITING_MODE = re.compile("[wax][bt]?")


def is_users(module: types.ModuleType) -> bool:
    """Whether it is neither ours, nor Python's, nor installed."""
    return _is_users(module.__name__, getattr(module, "__file__", None) or "")


def _is_users(name: str, file: str) -> bool:
    top = name.partition(".")[0]
    if not file or top in _OURS or "-packages" in file:
        return False
    # A user's module may have the name of one of Python's, such as `code` or `profile`.
    return top not in sys.stdlib_module_names or not any(
        Path(file).resolve().is_relative_to(Path(place).resolve())
        for place in (sys.base_prefix, sys.base_exec_prefix, Path(dis.__file__).parent)
    )


def with_nested(code: types.CodeType) -> Iterator[types.CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from with_nested(constant)


def reader_in(code: types.CodeType, defined: Container[str]) -> str | None:
    """The name of something that it calls to read from outside. `defined` are its globals."""
    for part in with_nested(code):
        steps = list(dis.get_instructions(part))
        for at, step in enumerate(steps):
            if step.opname in ("LOAD_GLOBAL", "LOAD_NAME"):
                reads = step.argval in _BUILT_IN_READERS and step.argval not in defined
            elif step.opname in ("LOAD_ATTR", "LOAD_METHOD", "IMPORT_FROM"):
                reads = bool(READER.fullmatch(step.argval))
            else:
                continue
            if reads and not (step.argval == "open" and _only_writes(steps[at:])):
                return str(step.argval)
    return None


def _only_writes(steps: list[dis.Instruction]) -> bool:
    """Whether the `open` that these steps begin with is given a mode such as "a", as for a log."""

    def start(step: dis.Instruction) -> object:
        return step.positions and (step.positions.lineno, step.positions.col_offset)

    for at, step in enumerate(steps):
        if step.opname.startswith("CALL") and start(step) == start(steps[0]):
            return any(
                one.opname == "LOAD_CONST" and _WRITING_MODE.fullmatch(str(one.argval))
                for one in steps[:at]
            )
    return False


def users_imports(code: types.CodeType, package: str | None) -> list[str]:
    """The user's own modules that its import statements name."""
    found = []
    for part in with_nested(code):
        steps = [step for step in dis.get_instructions(part) if step.opname != "EXTENDED_ARG"]
        for at, step in enumerate(steps):
            if step.opname != "IMPORT_NAME":
                continue
            level, members = steps[at - 2].argval, steps[at - 1].argval or ()
            name = resolve_name("." * level + step.argval, package) if package else step.argval
            if _names_users(name.partition(".")[0]):
                found += [name, *(f"{name}.{member}" for member in members)]
    return found


def _names_users(name: str) -> bool:
    if name == "__main__":
        return True
    try:
        spec = find_spec(name)
    except (ImportError, ValueError):
        return name in sys.modules and is_users(sys.modules[name])
    if spec is None:
        return False
    places = [spec.origin or ""] if spec.has_location else spec.submodule_search_locations or []
    return any(_is_users(name, place) for place in places)
