"""Any stock by its name or folder. GMACS inputs with no output of their own are fitted first."""

from os import PathLike

from operating_models import catalog
from operating_models.common.errors import InputError, located
from operating_models.edited_stocks import as_it_stands
from operating_models.stock import Stock

StockSource = str | PathLike[str] | Stock


def load_stock(name: StockSource) -> Stock:
    """Read a stock. A folder of GMACS inputs alone, of a retrospective peel, or of inputs that were
    changed after the run, is fitted; the fit is kept outside it, for the next time. The stock's
    `warnings` are also logged.

    Args:
        name: A built-in name, a stock folder or a GMACS run folder. A stock comes back as every
            function takes it: if it was edited, checked and with an `identity` of its own.

    Example:
        >>> stock = mse.load_stock("snow-crab")
        >>> rates = dataclasses.replace(stock.future, natural_mortality=0.4)
        >>> mse.ofl(dataclasses.replace(stock, future=rates))["ofl"]
    """
    if isinstance(name, Stock):
        stock = as_it_stands(name)
        catalog.check_fishable(stock, f'the stock "{name.name}"')
        return stock
    if not isinstance(name, str | PathLike):
        raise InputError(f"a {type(name).__name__} is no stock. Give a name, a folder or a stock.")
    folder = catalog.locate_stock(name)
    if (folder / "stock.toml").exists():
        from procedures.tac_rules.state_strategies import strategy_of

        stock = catalog.load_stock(name)
        with located(str(folder / "stock.toml")):
            strategy_of(stock)
        return stock
    from procedures.assessment.gmacs.run_stock import stock_of_run

    return stock_of_run(folder)
