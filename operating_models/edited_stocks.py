"""A stock that comes back from Python: whether it is still the one that was read."""

import hashlib
from collections.abc import Callable, Iterator
from dataclasses import fields, is_dataclass, replace
from typing import Any

import numpy as np

from operating_models.common.arrays import Array
from operating_models.common.errors import located
from operating_models.common.first_warnings import say_first
from operating_models.files.digests import digest_of
from operating_models.stock import (
    Biology,
    GmacsConventions,
    Series,
    Stock,
)
from operating_models.stock_checks import check_sums, usable_stock

_LABELS = ("name", "units", "published", "notes", "sources", "identity", "warnings", "edits")
"""Fields that say what the values are, and are no values themselves."""
_BY_PART = ("future", "management", "productivity")
_BESIDE_THE_RUN = ("management.buffer", "management.state_rule", "productivity.", "species")
"""How the names begin of the fields that a run's GMACS model neither fits nor sets limits by."""
_EDITED = " (edited)"
_LAST_LOCKED: list[Stock] = []


def sealed(stock: Stock) -> Stock:
    """With a record of its values, by which a later edit shows. Readers share one array among
    years, so each gets its own: an edit in place must change only what it names."""
    own: Stock = _with_arrays(stock, np.ndarray.copy)
    return replace(own, seal=dict(_digests(own)))


def read_only(stock: Stock) -> Stock:
    """For a user's function, which must not change the stock under the simulation."""

    def locked(array: Array) -> Array:
        view = array.view()
        view.flags.writeable = False
        return view

    if not _LAST_LOCKED or _LAST_LOCKED[0] is not stock:
        _LAST_LOCKED[:] = stock, _with_arrays(stock, locked)
    return _LAST_LOCKED[1]


def _with_arrays(part: Any, change: Callable[[Array], Array]) -> Any:
    if isinstance(part, np.ndarray):
        return change(part)
    if isinstance(part, Stock | Biology | Series | GmacsConventions):
        changed = {f.name: _with_arrays(getattr(part, f.name), change) for f in fields(part)}
        return replace(part, **changed)
    return tuple(_with_arrays(one, change) for one in part) if type(part) is tuple else part


def as_it_stands(stock: Stock) -> Stock:
    """The stock itself, if its values are as they were read. Otherwise a copy that is known by its
    values, and so shares no store, fit or self-test with the original."""
    if not (edits := edits_of(stock)):
        return stock
    with located(f'the stock "{stock.name}"'):
        usable = usable_stock(stock)
        if stock.seal:
            check_sums(usable, edits)
            usable = _marked(usable, edits)
    usable = sealed(usable)
    return replace(usable, identity=digest_of(usable.seal))


def edits_of(stock: Stock) -> list[str]:
    """The fields that have changed since it was sealed."""
    return [name for name, digest in _digests(stock) if stock.seal.get(name) != digest]


def _marked(stock: Stock, edits: list[str]) -> Stock:
    if stock.averaged and "averaged" not in edits:
        rates = [name.removeprefix("future.") for name in edits if name.startswith("future.")]
        edited = {name: getattr(stock.future, name) for name in rates}
        stock = replace(stock, averaged=replace(stock.averaged, **edited))
    said = f"This stock was edited in Python: {', '.join(edits)}."
    if stock.gmacs and all(name.startswith(_BESIDE_THE_RUN) for name in edits):
        run = replace(stock.gmacs, identity=stock.gmacs.identity or stock.identity)
        stock = replace(stock, gmacs=run, notes=(*stock.notes, said))
    elif stock.gmacs:
        said += (
            " The run's GMACS inputs no longer describe it, so its limits are by our own "
            "conventions, and any assessment of it is our simple one."
        )
        say_first([said])
        stock = replace(stock, gmacs=None, warnings=(*stock.warnings, said))
    else:
        stock = replace(stock, notes=(*stock.notes, said))
    name = stock.name.removesuffix(_EDITED) + _EDITED
    return replace(stock, name=name, edits=tuple(dict.fromkeys([*stock.edits, *edits])))


def _digests(stock: Stock) -> Iterator[tuple[str, str]]:
    for name in (f.name for f in fields(stock) if f.compare and f.name not in _LABELS):
        value = getattr(stock, name)
        if name in _BY_PART:
            yield from ((f"{name}.{key}", _digest(one)) for key, one in vars(value).items())
        else:
            yield name, _digest(value)


def _digest(value: Any) -> str:
    digest = hashlib.sha256()

    def add(part: Any) -> None:
        if is_dataclass(part):
            add([getattr(part, f.name) for f in fields(part)])
        elif isinstance(part, tuple | list):
            digest.update(b"(%d" % len(part))
            for one in part:
                add(one)
        elif isinstance(part, np.ndarray | np.number | int | float):
            digest.update(f"{np.shape(part)}".encode() + np.asarray(part, float).tobytes())
        else:
            digest.update(repr(part).encode())

    add(value)
    return digest.hexdigest()[:32]
