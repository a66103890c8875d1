"""A user's own function: found in a file or given as an object, and carried to any worker."""

import inspect
import linecache
import sys
import types
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path
from typing import Any

import cloudpickle
import numpy as np

from operating_models.common.errors import InputError, choices
from operating_models.files.text import decode, read_bytes
from operating_models.user_code import fingerprints
from operating_models.user_code.code_reading import is_users


@dataclass(frozen=True)
class UserCode:
    label: str
    fingerprint: str
    source: str = ""
    """Of the file, which workers need not have."""
    pickled: bytes = b""
    path: str = ""
    """Of the file, where it was read: its `__file__`."""

    @classmethod
    def of(cls, reference: Any, folder: Path) -> "UserCode":
        if is_in_r(reference):
            raise InputError("only a procedure's rule can be in R. Write this function in Python.")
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
        code = cls(f"{Path(path).name}:{name}", "", source, path=str((folder / path).absolute()))
        function, defined = code._run_file()
        return replace(code, fingerprint=fingerprints.of_file(source, function, defined))

    @classmethod
    def _from_object(cls, function: Callable[..., Any]) -> "UserCode":
        inner = getattr(function, "func", function)
        label = getattr(inner, "__qualname__", type(inner).__qualname__)
        # A worker cannot import the user's own modules, so the function travels by value.
        module = sys.modules.get(getattr(inner, "__module__", None) or "")
        by_value = module is not None and is_users(module)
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
        return cls(label, fingerprints.of_object(function), pickled=pickled)

    def given(self, options: Mapping[str, Any]) -> "UserCode":
        """A store records options as they print, which for a table or an array is not in full."""
        if held := {key: one for key, one in options.items() if not prints_whole(one)}:
            whole = fingerprints.joined(self.fingerprint, fingerprints.of_object(held))
            return replace(self, fingerprint=whole)
        return self

    def option_names(self) -> tuple[list[str], list[str]] | None:
        return option_names(self.load())

    def refusal(self, option: object) -> str | None:
        """Why it cannot be given this value, if it cannot."""
        return None

    def load(self) -> Callable[..., Any]:
        """A fresh copy, so that nothing that it keeps passes from one block to the next."""
        if self.pickled:
            loaded: Callable[..., Any] = cloudpickle.loads(self.pickled)
            return loaded
        return self._run_file()[0]

    def _run_file(self) -> tuple[Callable[..., Any], dict[str, Any]]:
        """The function, and the file's globals."""
        file, _, name = self.label.rpartition(":")
        module = sys.modules["crab_mse_user_rule"] = types.ModuleType("crab_mse_user_rule")
        module.__file__ = self.path or file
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
        return vars(module)[name], vars(module)


def is_users_code(kind: object) -> bool:
    return callable(kind) or (isinstance(kind, str) and ".py:" in kind.lower()) or is_in_r(kind)


def is_in_r(kind: object) -> bool:
    return isinstance(kind, str) and kind.rpartition(":")[0].lower().endswith(".r")


def prints_whole(value: Any) -> bool:
    if type(value) in (list, tuple, dict):
        return all(map(prints_whole, value.items() if isinstance(value, dict) else value))
    return isinstance(value, str | int | float | np.number | np.bool_ | date | None)


def option_names(function: Callable[..., Any]) -> tuple[list[str], list[str]] | None:
    """The keywords that it takes after the data, and those it requires; None if it takes any."""
    try:
        parameters = list(inspect.signature(function).parameters.values())
    except (TypeError, ValueError):
        return None
    if any(p.kind is p.VAR_KEYWORD for p in parameters):
        return None
    named = [p for p in parameters[1:] if p.kind is not p.VAR_POSITIONAL]
    return [p.name for p in named], [p.name for p in named if p.default is p.empty]
