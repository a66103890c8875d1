"""A data file's maturity ogives, as the data of a stock."""

from collections import defaultdict

import numpy as np

from operating_models.gmacs.input_files.data_file import Ogive, OgiveData
from operating_models.gmacs.input_files.dimensions import RunLayout
from operating_models.stock import Ogives


def ogives_of(data: OgiveData | None, layout: RunLayout) -> tuple[Ogives, ...]:
    """A series for each fleet and season. Rows of one bin and year are pooled."""
    if data is None:
        return ()
    groups: dict[tuple[int, int], list[Ogive]] = defaultdict(list)
    for row in data.rows:
        if layout.models(row.year, row.season):
            groups[row.fleet, row.season].append(row)
    found = []
    for (fleet, season), rows in groups.items():
        years = sorted({row.year for row in rows})
        crab, mature = np.zeros((2, len(years), len(data.breaks) - 1))
        for row in rows:
            crab[years.index(row.year), row.bin] += row.sample_size
            mature[years.index(row.year), row.bin] += row.sample_size * row.mature
        found.append(
            Ogives(
                name=f"{layout.fleets[fleet]} maturity ogives in season {season + 1}",
                kind="ogive",
                fleet=fleet,
                season=season,
                years=np.array(years),
                values=mature / np.where(crab > 0, crab, 1.0),
                precision=crab,
                timing=np.zeros(len(years)),
                catchability=np.ones(len(years)),
                shell="new",
                in_numbers=True,
                weight=data.emphasis,
                breaks=data.breaks,
            )
        )
    return tuple(found)
