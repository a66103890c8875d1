"""Starting points: the list of what is built in, and a new experiment file."""

import json
import os
import re
from pathlib import Path

from jinja2 import Environment, PackageLoader, StrictUndefined

from mse.experiment.built_in import built_in_experiments
from mse.experiment.from_history.filling import Filler
from mse.stocks import StockSource, load_stock
from operating_models.catalog import built_in_stocks, copy_built_in, locate_stock
from operating_models.common.errors import InputError, choices
from operating_models.files.text import read_toml
from operating_models.gmacs.input_files.run_inputs import read_setup
from operating_models.stock import Stock
from procedures.tac_rules.state_strategies import strategy_of


def list_built_ins() -> dict[str, dict[str, str]]:
    """Experiments, stocks and kinds of procedure, each by name with a line about it.

    Example:
        >>> mse.list_built_ins()["stocks"]
    """
    from procedures.presets import PRESETS

    return {
        "experiments": {
            name: read_toml(path)[0]["title"] for name, path in built_in_experiments().items()
        },
        "stocks": {name: _title(folder) for name, folder in built_in_stocks().items()},
        "procedures": {
            kind: ", ".join(f"{role} {stage}" for role, stage in chain.items())
            for kind, chain in PRESETS.items()
        },
    }


def _title(folder: Path) -> str:
    """Without loading the stock, which may take a fit."""
    if (folder / "stock.toml").exists():
        return str(read_toml(folder / "stock.toml")[0]["name"])
    return f"{read_setup(folder / 'gmacs.dat').name}, as GMACS input files"


def init(
    file: str | os.PathLike[str],
    *,
    template: str | None = None,
    stock: StockSource | None = None,
    copy_stock: str | os.PathLike[str] | None = None,
) -> Path:
    """Write a commented experiment for a stock.

    Args:
        file: The TOML file to write.
        template: A built-in experiment to copy. Default: a new one.
        stock: A built-in name, a stock folder, a GMACS run folder, or an unedited stock from
            `load_stock`. Default: "snow-crab".
        copy_stock: A new folder. The built-in stock is copied there, and the experiment names it.

    Example:
        >>> mse.init("mine.toml", template="rebuilding", stock="snow-crab")
    """

    path, templates_by_name = Path(file), built_in_experiments()
    if path.exists():
        raise InputError(f"{path} already exists. Choose another name, or remove it.")
    template = template and template.lower()
    if template is not None and template not in templates_by_name:
        raise InputError(
            f'`template` "{template}" is no built-in experiment. '
            f"{choices(template, templates_by_name)}"
        )
    if isinstance(stock, Stock):
        if load_stock(stock).edits or not stock.folder:
            raise InputError(
                "a file can name only a stock that is on disk. Give this one to `run`."
            )
        stock = stock.folder
    folder = locate_stock(stock or "snow-crab")
    if copy_stock is not None:
        folder = copy_built_in(folder, Path(copy_stock))
    loaded = load_stock(folder)
    built_in = [name for name, place in built_in_stocks().items() if place.samefile(folder)]
    values = {
        "stock": loaded,
        "strategy": strategy_of(loaded),
        "location": json.dumps(
            built_in[0] if built_in else _as_seen_from(path, folder), ensure_ascii=False
        ),
    }
    templates = Environment(
        loader=PackageLoader("mse.experiment"),
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    header = templates.get_template("stock.toml.j2").render(values)
    if template:
        text = re.sub(
            r"(?m)^stock = .*",
            lambda _: header.strip(),
            read_toml(templates_by_name[template])[1],
            count=1,
        )
    else:
        values |= {"header": header.strip()} | _estimator_for(loaded)
        text = templates.get_template("experiment.toml.j2").render(values)
    text = Filler(lambda: loaded).text(text)
    path.parent.mkdir(parents=True, exist_ok=True)
    try:
        path.write_text(text, encoding="utf-8")
    except OSError:
        path.unlink(missing_ok=True)  # A part of it would be in the way of a second try.
        raise
    return path


def _estimator_for(stock: Stock) -> dict[str, str]:
    from procedures.estimators.gmacs import OwnAssessment

    estimator, reasons = OwnAssessment().for_stock(stock)
    why = (
        " ".join("".join(reasons).split()) or 'the run\'s own model; "assessment" is our simple one'
    )
    return {"estimator": estimator.kind, "why": why}


def _as_seen_from(file: Path, folder: Path) -> str:
    """Relative if the two lie near each other, so that they can move together; otherwise in
    full."""
    here, there = file.resolve().parent, folder.resolve()
    if there.is_relative_to(here):
        return f"./{there.relative_to(here).as_posix()}"
    if there.is_relative_to(here.parent) and here.parent != here.parent.parent:
        return f"../{there.relative_to(here.parent).as_posix()}"
    return there.as_posix()
