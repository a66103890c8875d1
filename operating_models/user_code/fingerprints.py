"""Telling whether a user's rule is the one that made a store.

Stores keep these fingerprints, so the text for a kind of value must not change while it still
covers all that the value holds.
"""

import ast
import copyreg
import datetime
import decimal
import fractions
import functools
import hashlib
import inspect
import os
import secrets
import sys
import types
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from importlib import import_module
from pathlib import Path, PurePath
from typing import Any

import numpy as np
from numba.core.dispatcher import Dispatcher

from operating_models.user_code.code_reading import (
    READER,
    is_users,
    reader_in,
    users_imports,
    with_nested,
)

UNKNOWN = "unknown:"
"""Begins a fingerprint that equals no other: "unknown: <reason> [<random digits>]"."""

_TOLD_BY_REPR = (
    complex,
    range,
    type(...),
    datetime.date,
    datetime.datetime,
    datetime.timedelta,
    decimal.Decimal,
    fractions.Fraction,
)
_SURROUNDINGS = {"environ", "getenv", "argv"}


class _UntoldError(Exception):
    """Why sameness cannot be told."""


def of_object(value: Any) -> str:
    """Changes with a function's code and the values that it uses, but not between runs."""
    try:
        return _hash(_Walk().whole(value))
    except _UntoldError as error:
        reason = str(error)
    except Exception as error:  # Describing an object runs its own code.
        reason = f"it holds something that cannot be compared ({type(error).__name__})"
    return _unknown(reason)


def of_content(content: bytes, readers: list[str]) -> str:
    """For code that another language has described, and the `readers` that it calls as it runs."""
    return _unknown(_reads(readers[0])) if readers else _hash(content)


def _unknown(reason: str) -> str:
    return f"{UNKNOWN} {reason} [{secrets.token_hex(8)}]"


def of_file(source: str, function: Callable[..., Any], defined: Mapping[str, Any]) -> str:
    """The text tells all, unless the file draws on something else: then so do the values that the
    function has come to hold. `defined` are the file's globals."""
    tree = ast.parse(source)
    for node in tree.body:
        if isinstance(node, ast.If) and ast.unparse(node.test) == "__name__ == '__main__'":
            node.body = [ast.copy_location(ast.Pass(), node)]
    code = compile(tree, "rule", "exec", dont_inherit=True)
    if reader_in(code, defined) or users_imports(code, None) or _starts_from_surroundings(tree):
        return joined(_hash(source), of_object(function))
    return _hash(source)


def joined(*fingerprints: str) -> str:
    unknown = (one for one in fingerprints if one.startswith(UNKNOWN))
    return next(unknown, None) or _hash(" ".join(fingerprints))


def _starts_from_surroundings(tree: ast.Module) -> bool:
    """Whether running the file looks at environment variables or the command line."""
    bodies = {node.name: node.body for node in tree.body if isinstance(node, ast.FunctionDef)}
    waiting: list[ast.AST] = [
        node.args if isinstance(node, ast.FunctionDef) else node for node in tree.body
    ]
    while waiting:
        for node in ast.walk(waiting.pop()):
            name = getattr(node, "id", None) or getattr(node, "attr", "")
            if name in _SURROUNDINGS:
                return True
            waiting += bodies.pop(name, [])
    return False


def _hash(content: str | bytes) -> str:
    return hashlib.sha256(content.encode() if isinstance(content, str) else content).hexdigest()


def _from_library(owner: Any) -> bool:
    module = sys.modules.get(getattr(owner, "__module__", None) or "")
    if module and module.__name__ in ("abc", "types") and isinstance(owner, type):
        return _found_by_name(owner)  # Classes that they make for a user bear their name.
    return module is not None and not _holds_users_code(module)


def _holds_users_code(module: types.ModuleType) -> bool:
    folders = not getattr(module, "__file__", None) and getattr(module, "__path__", None)
    own_folder = bool(folders) and any("-packages" not in str(one) for one in folders or ())
    return module.__name__ in ("__main__", "crab_mse_user_rule") or own_folder or is_users(module)


def _found_by_name(value: Any) -> bool:
    found: Any = sys.modules.get(getattr(value, "__module__", None) or "")
    for part in getattr(value, "__qualname__", "").split("."):
        found = getattr(found, part, None)
    return found is value


class _Walk:
    """Turns a value, and all that it leads to, into text."""

    def __init__(self) -> None:
        self.modules: set[str] = set()
        self.mentioned: set[str] = set()
        self.offered: list[tuple[str, Any]] = []
        """The functions and classes of the user's modules. Only those that are mentioned count, so
        that a module may also have one that reads files."""

    def whole(self, value: Any) -> str:
        text = self.text(value, frozenset())
        while used := [one for one in self.offered if one[0] in self.mentioned]:
            self.offered = [one for one in self.offered if one[0] not in self.mentioned]
            text += self.text(used, frozenset())
        return text

    def text(self, value: Any, within: frozenset[int]) -> str:
        kind = type(value)
        if kind is str:
            self.mentioned.add(value)
        if isinstance(value, str | bytes | int | float | None) and _from_library(kind):
            return repr(value)
        if id(value) in within:
            return ""
        within |= {id(value)}

        def of(*parts: Any) -> str:
            return "(" + " ".join(self.text(part, within) for part in parts) + ")"

        if kind in (set, frozenset):
            return str(sorted(of(item) for item in value))
        if kind in (list, tuple):
            return of(*value)
        if kind in (dict, types.MappingProxyType):
            return of(*value.items())
        if kind is np.ndarray or isinstance(value, np.generic):
            if value.dtype.hasobject or value.dtype.kind == "T":
                return of(str(value.dtype), value.shape, value.tolist())
            content = _hash(value.tobytes())
            usual = value.ndim <= 1 and value.dtype.kind in "fib"
            return content if usual else of(str(value.dtype), value.shape, content)
        if kind is functools.partial:
            return of(value.func, value.args, value.keywords)
        if kind is types.MethodType:
            return of(value.__func__, value.__self__)
        if kind is types.CodeType:
            return of(value.co_code, value.co_consts, value.co_names)
        if isinstance(value, types.ModuleType):
            return of(*self._module(value)) if _holds_users_code(value) else value.__name__
        if isinstance(value, type):
            return value.__qualname__ if _from_library(value) else of(*_class(value))
        if callable(value) and _from_library(value) and _found_by_name(value):
            if READER.fullmatch(value.__name__):
                raise _UntoldError(_reads(value.__name__))
            return str(value.__qualname__)
        return of(*(_function(value) if kind is types.FunctionType else _instance(value)))

    def _module(self, module: types.ModuleType) -> Iterator[Any]:
        yield module.__name__
        if module.__name__ in self.modules:
            return
        self.modules.add(module.__name__)
        # A worker imports the file, which may have changed since this process did.
        with suppress(OSError):
            yield _hash(Path(getattr(module, "__file__", None) or "").read_bytes())
        for name, value in sorted(vars(module).items()):
            if name[:2] == "__":
                continue
            if callable(value) and _found_by_name(value):
                self.offered.append((name, value))
            else:
                yield name, value


def _reads(name: str) -> str:
    return f"it may read a file while it runs, as it uses {name}"


def _function(function: types.FunctionType) -> Iterator[Any]:
    code, defined = function.__code__, function.__globals__
    cells = []
    for cell in function.__closure__ or ():
        with suppress(ValueError):  # Not yet assigned.
            cells.append(cell.cell_contents)
    yield from (code, function.__defaults__, function.__kwdefaults__, vars(function), cells)
    if _from_library(function) and defined.get("__name__") == function.__module__:
        yield []  # Made by a library, as by a decorator: only what it was given can change.
        return
    if reader := reader_in(code, defined):
        raise _UntoldError(_reads(reader))
    yield [defined[key] for part in with_nested(code) for key in part.co_names if key in defined]
    for name in users_imports(code, defined.get("__package__")):
        try:
            module = import_module(name)
        except ModuleNotFoundError:  # A member of a module, which is described with it.
            continue
        yield module


def _class(kind: type) -> Iterator[Any]:
    yield kind.__qualname__
    yield [
        member
        for name, member in vars(kind).items()
        if inspect.isfunction(member) or name[:2] != "__" or isinstance(member, _WRAPPERS)
    ]
    yield from (base for base in kind.__bases__ if not _from_library(base))


_WRAPPERS = (staticmethod, classmethod, functools.partialmethod)


def _instance(value: Any) -> tuple[Any, ...]:
    """What copying it would carry over, which is what a worker is given."""
    kind = type(value)
    name = kind.__qualname__
    if kind in _TOLD_BY_REPR or name == "_abc_data":
        return name, repr(value).split(" at 0x")[0]
    if isinstance(value, PurePath):
        return name, repr(value)
    if kind is types.SimpleNamespace:
        return name, vars(value)
    if value is os.environ or value is vars(np.random.mtrand)["_rand"]:
        return (name,)  # The process's own. Each of SciPy's distributions holds the second.
    if isinstance(value, property):
        return name, value.fget, value.fset
    if isinstance(value, functools.cached_property):
        return name, value.func
    if isinstance(value, staticmethod | classmethod):
        return name, value.__func__
    if isinstance(value, Dispatcher):
        return name, value.py_func
    if name == "_lru_cache_wrapper":
        return name, value.__wrapped__
    if kind in (types.MemberDescriptorType, types.GetSetDescriptorType):
        return name, value.__name__
    try:
        reduce = copyreg.dispatch_table.get(kind)
        recipe: Any = reduce(value) if reduce else value.__reduce_ex__(4)
    except Exception:
        raise _UntoldError(f"it holds a {name}, which cannot be compared") from None
    if isinstance(recipe, str):
        return kind, recipe
    maker, arguments, state, items, pairs = [*recipe, None, None, None][:5]
    attributes = getattr(value, "__dict__", None)
    plain = state is attributes or (
        type(state) is dict and attributes is not None and state.keys() == attributes.keys()
    )
    if (
        getattr(maker, "__name__", "") == "__newobj__"
        and arguments == (kind,)
        and items is pairs is None
        and (plain or (state is None and not attributes))
    ):
        return name if _from_library(kind) else kind, attributes if state is None else state
    if isinstance(value, set | frozenset):
        arguments = (frozenset(value),)
    return kind, maker, arguments, state, list(items or ()), list(pairs or ())
