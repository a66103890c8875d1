"""Any stock by its name or folder. GMACS inputs with no output of their own are fitted first."""

from os import PathLike

from operating_models import catalog
from operating_models.common.errors import located
from operating_models.stock import Stock


def load_stock(name: str | PathLike[str]) -> Stock:
    """Read a built-in stock, a stock folder or a GMACS run folder. A folder of GMACS inputs alone,
    of a retrospective peel, or of inputs that were changed after the run, is fitted; the fit is
    kept outside it, for the next time. The stock's `warnings` are also logged."""
    folder = catalog.locate_stock(name)
    if (folder / "stock.toml").exists():
        from procedures.tac_rules.state_strategies import strategy_of

        stock = catalog.load_stock(name)
        with located(str(folder / "stock.toml")):
            strategy_of(stock)
        return stock
    from procedures.assessment.gmacs.run_stock import stock_of_run

    return stock_of_run(folder)
