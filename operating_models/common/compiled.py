"""How kernels are compiled and where they are cached."""

import hashlib
import logging
import os
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import codegen
from numba.core.dispatcher import Dispatcher
from numba.core.types.misc import unliteral
from platformdirs import user_cache_dir

from operating_models.common.kernel_cache import KernelFiles, load_without_compiler

Function = TypeVar("Function", bound=Callable[..., Any])

CACHE_VARIABLE = "CRAB_MSE_CACHE"
_OURS = ("operating_models.", "procedures.")
_INNER = ("_ZN16operating_models", "_ZN10procedures")
_ENTRIES = tuple(name.replace("_ZN", "_ZN7cpython") for name in _INNER)
"""How the symbols of our own functions begin, and those of the ones that Python calls."""
_ENVIRONMENT = "_ZN08NumbaEnv"


def cache_folder() -> Path:
    """Outside the install, which may be read-only."""
    chosen = os.environ.get(CACHE_VARIABLE) or os.environ.get("NUMBA_CACHE_DIR")
    return Path(chosen or user_cache_dir("crab-mse", appauthor=False))


@cache
def _fingerprint(module_name: str) -> str:
    """A hash of a module and of the modules whose kernels or tuples it imports.

    Numba checks a kernel's own file only, and would keep stale code from the others.
    """
    module = sys.modules[module_name]
    digest = hashlib.sha256(Path(str(module.__file__)).read_bytes())
    digest.update(Path(__file__).read_bytes())  # It holds the compiler's options.
    used = {
        value.__module__
        for value in vars(module).values()
        if isinstance(value, Dispatcher) or (isinstance(value, type) and issubclass(value, tuple))
    }
    for name in sorted(used - {module_name}):
        if name.startswith(_OURS):
            digest.update(_fingerprint(name).encode())
    return digest.hexdigest()[:12]


def _compiler(
    *, entry: bool, fastmath: set[str], inline: bool = False, nogil: bool = False
) -> Callable[[Function], Function]:
    def decorate(function: Function) -> Function:
        if numba.config.DISABLE_JIT:
            from operating_models.common.interpreted import interpreted

            return cast(Function, interpreted(function, entry=entry))
        # Without reference counting a kernel cannot allocate, and array views cost nothing.
        options = {
            "fastmath": fastmath,
            "error_model": "numpy",
            "_nrt": False,
            "forceinline": inline,
            "nogil": nogil,
        }
        compiled = numba.njit(
            function, no_cfunc_wrapper=True, no_cpython_wrapper=not entry, **options
        )
        _ignore_literals(compiled)
        if entry:
            _keep_inner_functions_private()
            _enable_cache(compiled, function.__module__)
        return cast(Function, compiled)

    return decorate


def _ignore_literals(compiled: Any) -> None:
    """Numba would compile a function anew for each constant that a caller passes."""
    template = compiled.get_call_template

    def with_plain_types(args: tuple[Any, ...], kws: dict[str, Any]) -> Any:
        _announce()  # Only compilation asks for a template; loading from the cache does not.
        return template(tuple(map(unliteral, args)), kws)

    compiled.get_call_template = with_plain_types


@cache
def _announce() -> None:
    logging.getLogger("crab_mse").warning(
        "Compiling kernels. This happens once, and takes under a minute."
    )


@cache
def _keep_inner_functions_private() -> None:
    """A kernel holds its own optimised copy of each function that it calls. Numba lets an earlier
    copy in the process stand in for it, which may round differently; so the process that compiled
    a kernel would not agree, bit for bit, with those that load it."""
    library: Any = codegen.JITCodeLibrary
    finish = library._finalize_final_module

    def finish_privately(self: Any) -> None:
        defined = [one for one in self._final_module.functions if not one.is_declaration]
        if any(one.name.startswith(_ENTRIES) for one in defined):
            for one in defined:
                if one.linkage.name == "linkonce_odr" and one.name.startswith(_INNER):
                    one.linkage = "internal"
        elif any(one.linkage.name == "external" and one.name.startswith(_INNER) for one in defined):
            _keep_for_linking_only(self)
        finish(self)

    library._finalize_final_module = finish_privately


def _keep_for_linking_only(library: Any) -> None:
    """Only the copies in kernels ever run, so an inner function needs no machine code of its own.
    Numba still wants an address for its environment."""
    library._finalized = True
    library._get_module_for_linking()
    library._finalized = False
    variables = library._final_module.global_variables
    kept = [one for one in variables if one.name.startswith(_ENVIRONMENT)]
    empty = library.codegen._create_empty_module(library.name)
    library._final_module = codegen.ll.parse_assembly("\n".join(map(str, [empty, *kept])))


def _enable_cache(compiled: Any, module_name: str) -> None:
    before = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(cache_folder() / _fingerprint(module_name))
    try:
        compiled.enable_caching()
        stored = compiled._cache
        stored._cache_file = KernelFiles(stored.cache_path, stored._impl.filename_base)
        load_without_compiler(stored)
    except RuntimeError:  # Numba's word for having nowhere to write. The kernel still works.
        _announce_no_cache()
    finally:
        numba.config.CACHE_DIR = before


@cache
def _announce_no_cache() -> None:
    logging.getLogger("crab_mse").warning(
        "Compiled kernels cannot be kept in %s, so each process compiles them again. "
        "Set %s to a folder that you can write to.",
        cache_folder(),
        CACHE_VARIABLE,
    )


kernel = _compiler(entry=True, fastmath={"contract"})
"""A compiled function that Python calls."""

threaded_kernel = _compiler(entry=True, fastmath={"contract"}, nogil=True)
"""A kernel that several threads may be inside at once, each with arrays of its own to write."""

inner = _compiler(entry=False, fastmath={"contract"})
"""A compiled function that only other compiled functions call."""

inlined = _compiler(entry=False, fastmath={"contract"}, inline=True)
"""An inner function that is called too often to be worth passing its tuples to."""

reduction = _compiler(entry=False, fastmath={"contract", "reassoc"}, inline=True)
"""An inner function that may reorder a sum. It must not write to arrays: then one code path
serves every address, and results do not depend on where a replicate lies in memory."""
