"""Finding a stock by its built-in name, its stock folder or its GMACS run folder."""

import shutil
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

from operating_models.common.errors import InputError, choices
from operating_models.units import Units

if TYPE_CHECKING:
    from operating_models.stock import Stock

_BUILT_IN = Path(__file__).parent / "stocks"


def built_in_stocks() -> dict[str, Path]:
    """Each is a stock folder, or a folder of GMACS inputs."""
    marks = [*_BUILT_IN.glob("*/stock.toml"), *_BUILT_IN.glob("*/gmacs.dat")]
    return {path.parent.name: path.parent for path in sorted(marks)}


def locate_stock(name: str | PathLike[str], relative_to: Path | None = None) -> Path:
    """A built-in name wins over a folder of that name, which "./name" still reaches."""
    stocks = built_in_stocks()
    if isinstance(name, str) and name in stocks:
        return stocks[name]
    try:
        path = (relative_to or Path()) / Path(name).expanduser()
        if path.is_file() and path.name.lower() in ("stock.toml", "gmacsall.out", "gmacs.dat"):
            return path.parent
        if path.is_dir():
            return path
    except (OSError, ValueError, RuntimeError):
        pass
    if isinstance(name, str) and name.lower() in stocks:
        return stocks[name.lower()]
    raise InputError(
        f'stock "{name}": no such folder{f" beside {relative_to}" if relative_to else ""}. '
        f"Name a stock folder, a GMACS run folder or a built-in stock. {choices(str(name), stocks)}"
    )


def copy_built_in(source: Path, folder: Path) -> Path:
    """A copy that can be edited, though the install may be read-only."""
    stocks = built_in_stocks()
    if source not in stocks.values():
        raise InputError(
            f"{source} is no built-in stock. Only these are copied: {', '.join(stocks)}."
        )
    if folder.name.lower() in stocks:
        raise InputError(
            f'{folder}: commands would take "{folder.name}" for the built-in stock, and miss your '
            "edits. Give the copy another name."
        )
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError(f"{folder} already exists. Name a new folder for the copy.")
    folder.mkdir(parents=True, exist_ok=True)
    for path in source.iterdir():
        shutil.copyfile(path, folder / path.name)
    return folder


def load_stock(name: str | PathLike[str]) -> "Stock":
    """Read a built-in stock, a stock folder or a GMACS run folder."""
    from operating_models.gmacs.reader import read_run
    from operating_models.stock_folders.stock_folder import STOCK_FILE, read_stock_folder

    folder = locate_stock(name)
    stock = read_stock_folder(folder) if (folder / STOCK_FILE).exists() else read_run(folder)
    return checked(stock, folder)


def checked(stock: "Stock", folder: Path) -> "Stock":
    """As it was read from `folder`, and sealed so."""
    from operating_models.edited_stocks import sealed

    check_fishable(stock, str(folder))
    return replace(sealed(stock), folder=str(folder.resolve()))


def check_fishable(stock: "Stock", where: str) -> None:
    if not (stock.future.f[:, stock.directed, 0] @ stock.future.retained[stock.directed, 0]).any():
        raise InputError(
            f"{where}: no directed fleet would ever land a male. "
            "Check selectivity, retention and seasons."
        )
    if not (stock.future.weight * stock.future.mature)[0].any():
        raise InputError(
            f"{where}: no male is both mature and of any weight. Check maturity and weights."
        )


def with_units(stock: "Stock", units: Units) -> "Stock":
    """The stock, with the user's word on what its numbers are in."""
    units.check(stock.future.weight[0, -1, -1], stock.sizes[-1])
    notes = [note for note in stock.notes if not note.startswith("Units")]
    if stock.units.known and units != stock.units:
        own, convert = f"{stock.units.biomass} and {stock.units.numbers}", "use report.units"
        if not stock.gmacs:
            raise InputError(f"this stock is in {own}. Remove this key; to convert, {convert}.")
        notes.append(
            f"The run seems to be in {own}, but the experiment says {units.biomass} and "
            f"{units.numbers}. That converts nothing; to convert, {convert}."
        )
    return replace(stock, units=units, notes=tuple(notes))
