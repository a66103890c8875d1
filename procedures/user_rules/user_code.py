"""A user's own function: found in a file or given as an object, and carried to any worker."""

import linecache
import sys
import types
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import cloudpickle

from operating_models.common.errors import InputError, choices
from operating_models.files.text import decode, read_bytes
from procedures.user_rules import fingerprints
from procedures.user_rules.code_reading import is_users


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
