"""Fits of several runs, side by side."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from mse.assessments.result import LIMIT_LABELS, AssessmentResult, verdict
from mse.assessments.summary import objective_text, of_refits
from mse.report.formats import amount, listed


@dataclass(frozen=True, repr=False)
class Compared:
    fits: dict[str, AssessmentResult]
    """By the names of their folders."""

    def __repr__(self) -> str:
        return "\n".join(f"{run}: {fit!r}" for run, fit in self.fits.items())

    def _stacked(self, tables: list[pd.DataFrame]) -> pd.DataFrame:
        return pd.concat(tables, keys=list(self.fits), names=["run", None]).reset_index("run")

    @property
    def by_year(self) -> pd.DataFrame:
        return self._stacked([fit.by_year for fit in self.fits.values()]).reset_index(drop=True)

    @property
    def limits(self) -> pd.DataFrame:
        return self._stacked([fit.limits for fit in self.fits.values()]).reset_index(drop=True)

    @property
    def components(self) -> pd.DataFrame:
        rows = [
            (run, name, value)
            for run, fit in self.fits.items()
            for name, value in (fit.components | {"total": fit.fit.objective}).items()
        ]
        return pd.DataFrame(rows, columns=["run", "component", "value"])

    @property
    def same_data(self) -> bool:
        return len({fit.data_digest for fit in self.fits.values()}) == 1

    @property
    def alarms(self) -> list[str]:
        return [f"{run}: {alarm}" for run, fit in self.fits.items() for alarm in fit.alarms]

    @property
    def notes(self) -> list[str]:
        said = [
            "These runs have the same data. Their objectives are comparable only if their "
            "weights, likelihoods and penalties are the same too."
            if self.same_data
            else "These runs do not all have the same data, so their objectives and components "
            "are not comparable."
        ]
        units = list(dict.fromkeys(fit.subject.units.biomass for fit in self.fits.values()))
        if len(units) > 1:
            said.append(f"Their biomass is in different units: {listed(units)}.")
        return said

    @property
    def headline(self) -> list[str]:
        """What follows the `alarms`."""
        return self.notes + [
            f"{run}: {' '.join([verdict(fit), *fit.cautions, *fit.remarks, *of_refits(fit)])}"
            for run, fit in self.fits.items()
        ]

    @property
    def limit_rows(self) -> list[list[str]]:
        """A column for each run, with standard errors in brackets."""
        found = [(fit.subject, fit.uncertainty) for fit in self.fits.values()]
        rows = [
            ["Unit of biomass", *(subject.units.biomass for subject, _ in found)],
            ["Last year", *(str(s.first_year + len(own.values["mmb"]) - 1) for s, own in found)],
        ]
        for name, label in ({"mmb": "MMB at mating in that year"} | LIMIT_LABELS).items():
            if any(name in own.values for _, own in found):
                cells = [
                    _with_error(own.values.get(name, np.nan), own.errors.get(name, np.nan))
                    for _, own in found
                ]
                rows.append([label.replace(" ({})", ""), *cells])
        return rows

    @property
    def component_rows(self) -> list[list[str]]:
        fits = self.fits.values()
        parts = [fit.components for fit in fits]
        rows = [
            [name.replace("_", " "), *(objective_text(own.get(name, np.nan)) for own in parts)]
            for name in dict.fromkeys(name for own in parts for name in own)
        ]
        rows.append(["total", *(objective_text(fit.fit.objective) for fit in fits)])
        if any(fit.run_components for fit in fits):
            totals = (fit.run_components.get("total", np.nan) for fit in fits)
            rows.append(["the run's own total", *map(objective_text, totals)])
        return [
            *rows,
            ["parameters estimated", *(str(f.parameters["estimated"].sum()) for f in fits)],
        ]

    def as_dict(self) -> dict[str, Any]:
        """What `mse assess` prints as JSON for several runs."""
        return {
            "notes": [*self.alarms, *self.notes],
            "same_data": self.same_data,
            "runs": {run: fit.as_dict() for run, fit in self.fits.items()},
        }


def _with_error(values: Any, errors: Any) -> str:
    value, error = np.ravel(values)[-1], np.ravel(errors)[-1]
    return amount(value) + (f" ({amount(error, like=value)})" if np.isfinite(error) else "")
