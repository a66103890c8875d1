"""The one table that we ship whose data are not real."""

from operating_models.catalog import load_stock
from operating_models.stock import Stock


def caution_about_compositions(stock: Stock) -> list[str]:
    """The table is known by its checksum, so that a copy of the stock's folder is known too."""
    if load_stock("snow-crab").sources["compositions.csv"] not in stock.sources.values():
        return []
    return [
        "This stock's size compositions are simulated from its published estimates, not observed."
    ]
