"""How a survey's crab divided between immature and mature, from a GMACS run's data file.

GMACS scales each composition to one, and prints it so. Some data files hold them as shares of all
the crab of that year's survey, which tells how many immature crab there were for each mature one.
"""

from pathlib import Path

import numpy as np

from operating_models.common.arrays import Array
from operating_models.gmacs.input_files.codes import MaturityCode, SexCode
from operating_models.gmacs.input_files.data_file import Composition
from operating_models.gmacs.input_files.run_folder import (
    find_files,
    find_input_files,
    has_control_file,
)
from operating_models.gmacs.input_files.run_inputs import data_of
from operating_models.stock import Series, Stock

_ROUNDING = 0.005


def past_shares(stock: Stock, series: Series) -> Array:
    """(year,): one composition's share of its survey's crab; NaN where the file does not say."""
    shares = np.full(len(series.years), np.nan)
    folder = Path(stock.gmacs.folder) if stock.gmacs and stock.gmacs.folder else None
    if not (folder and folder.is_dir()):
        return shares
    files = find_input_files(folder) if has_control_file(folder) else find_files(folder)
    data = data_of(folder, files.data)
    place = (series.fleet, series.season)
    rows = [row for rows in data.compositions for row in rows if (row.fleet, row.season) == place]
    for at, year in enumerate(series.years):
        sample = [row for row in rows if row.year == year]
        of_sex = [row for row in sample if row.sex == SexCode[series.sex.upper()]]
        own = [row for row in of_sex if row.maturity == MaturityCode[series.maturity.upper()]]
        together = any(abs(_total(part) - 1) < _ROUNDING for part in (sample, of_sex))
        if together and len(own) == 1 and _agrees(own[0].values, series.values[at]):
            shares[at] = _total(own)
    return shares


def _total(rows: list[Composition]) -> float:
    return float(sum(row.values.sum() for row in rows))


def _agrees(in_file: Array, proportions: Array) -> bool:
    """The file may have been edited since the run, or the stock's data since they were read."""
    return in_file.shape == proportions.shape and bool(
        abs(in_file - proportions * in_file.sum()).max() <= _ROUNDING * in_file.sum()
    )
