"""A user's own function: found in a file or given as an object, and carried to any worker."""

import functools
import hashlib
import inspect
import linecache
import sys
import types
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import cloudpickle

from operating_models.errors import InputError, choices
from operating_models.files.text import decode, read_bytes


@dataclass(frozen=True)
class UserCode:
    label: str
    fingerprint: str
    source: str = ""
    """Of the file, which workers need not have."""
    pickled: bytes = b""

    @classmethod
    def of(cls, reference: Any, folder: Path) -> "UserCode":
        return (
            cls._from_object(reference)
            if callable(reference)
            else cls._from_file(reference, folder)
        )

    @classmethod
    def _from_file(cls, reference: str, folder: Path) -> "UserCode":
        """`reference` is "file.py:name"; the file may itself hold a colon, as on Windows."""
        path, _, name = reference.rpartition(":")
        source = decode(read_bytes(folder / path))
        code = cls(f"{Path(path).name}:{name}", hashlib.sha256(source.encode()).hexdigest(), source)
        code.load()
        return code

    @classmethod
    def _from_object(cls, function: Callable[..., Any]) -> "UserCode":
        inner = getattr(function, "func", function)
        label = getattr(inner, "__qualname__", type(inner).__qualname__)
        # A worker cannot import the user's own modules, so the function travels by value.
        module = sys.modules.get(getattr(inner, "__module__", None) or "")
        by_value = module is not None and _is_users(module)
        if by_value:
            cloudpickle.register_pickle_by_value(module)
        try:
            pickled = cloudpickle.dumps(function)
        except Exception as error:
            raise InputError(
                f"{label} cannot be sent to workers ({error}). Let it hold only plain data."
            ) from None
        finally:
            if by_value:
                cloudpickle.unregister_pickle_by_value(module)
        return cls(
            label, hashlib.sha256(_identity(function, set()).encode()).hexdigest(), pickled=pickled
        )

    def load(self) -> Callable[..., Any]:
        """A fresh copy, so that nothing that it keeps passes from one block to the next."""
        if self.pickled:
            loaded: Callable[..., Any] = cloudpickle.loads(self.pickled)
            return loaded
        file, _, name = self.label.rpartition(":")
        module = sys.modules["crab_mse_user_rule"] = types.ModuleType("crab_mse_user_rule")
        linecache.cache[file] = (len(self.source), None, self.source.splitlines(True), file)
        try:
            exec(compile(self.source, file, "exec"), vars(module))
        except (Exception, SystemExit) as error:
            raise InputError(
                f"{file} failed when it was run: {type(error).__name__}: {error}"
            ) from None
        functions = {
            key: value for key, value in vars(module).items() if callable(value) and key[0] != "_"
        }
        if not callable(vars(module).get(name)):
            raise InputError(f'{file} has no function "{name}". {choices(name, functions)}')
        function: Callable[..., Any] = vars(module)[name]
        return function


def _is_users(module: types.ModuleType) -> bool:
    file = getattr(module, "__file__", None) or ""
    ours = module.__name__.partition(".")[0] in (
        "mse",
        "procedures",
        "operating_models",
        *sys.stdlib_module_names,
    )
    return bool(file) and not ours and "-packages" not in file


def _identity(value: Any, seen: set[int]) -> str:
    """Text that changes with a function's code and the values it uses, but not between runs."""
    if isinstance(value, str | bytes | int | float | None):
        return repr(value)
    if id(value) in seen:
        return ""
    seen = seen | {id(value)}

    def of(*parts: Any) -> str:
        return "(" + " ".join(_identity(part, seen) for part in parts) + ")"

    if isinstance(value, set | frozenset):
        return str(sorted(of(item) for item in value))
    if isinstance(value, list | tuple):
        return of(*value)
    if isinstance(value, dict):
        return of(*value.items())
    if hasattr(value, "tobytes"):
        return hashlib.sha256(value.tobytes()).hexdigest()
    if isinstance(value, functools.partial):
        return of(value.func, value.args, value.keywords)
    if isinstance(value, types.MethodType):
        return of(value.__func__, value.__self__)
    if isinstance(value, types.CodeType):
        return of(value.co_code, value.co_consts, value.co_names)
    if isinstance(value, types.ModuleType):
        return value.__name__
    owner = value if isinstance(value, type) or inspect.isroutine(value) else type(value)
    module = sys.modules.get(getattr(owner, "__module__", None) or "")
    name = f"{getattr(owner, '__qualname__', '')}"
    if module and module.__name__ != "__main__" and not _is_users(module):
        return (
            name
            if owner is value or callable(value)
            else of(name, getattr(value, "__dict__", None) or repr(value).split(" at 0x")[0])
        )
    if isinstance(value, types.FunctionType):
        used = [
            value.__globals__[key] for key in _names(value.__code__) if key in value.__globals__
        ]
        cells = [cell.cell_contents for cell in value.__closure__ or ()]
        return of(
            value.__code__, value.__defaults__, value.__kwdefaults__, vars(value), cells, used
        )
    if isinstance(value, type):
        return of(
            name, [v for k, v in vars(value).items() if inspect.isfunction(v) or k[:2] != "__"]
        )
    return of(owner, getattr(value, "__dict__", None))


def _names(code: types.CodeType) -> list[str]:
    nested = [
        name
        for const in code.co_consts
        if isinstance(const, types.CodeType)
        for name in _names(const)
    ]
    return [*code.co_names, *nested]
