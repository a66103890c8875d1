"""What a sample of the posterior says of the OFL, and how far it can be trusted."""

from dataclasses import dataclass
from functools import cached_property
from statistics import NormalDist
from typing import Any

import numpy as np
import pandas as pd

from mse.report.formats import amount, percent
from operating_models.common.arrays import Array
from operating_models.stock import Stock
from procedures.assessment.draws.posterior_mixing import MEASURES, mixing_cautions, mixing_of
from procedures.assessment.draws.posterior_samples import Sample
from procedures.assessment.fitted_assessment import FittedAssessment

LABELS = {
    "ofl": "OFL ({})",
    "b_msy": "B_MSY ({})",
    "status": "MMB under the OFL / B_MSY",
    "last_mmb": "Last MMB ({})",
}
QUANTILES = {"q05": 0.05, "q25": 0.25, "median": 0.5, "q75": 0.75, "q95": 0.95}

_P_STARS = (0.49, 0.45, 0.4, 0.3, 0.25, 0.1)
_ENOUGH_FOR_OFL = 400
_ANOTHER_MODE = 0.1


@dataclass(frozen=True, repr=False)
class Posterior:
    """Its tables are `limits`, `buffers`, `parameters` and `draws`."""

    stock: Stock
    model: str
    """gmacs or simple."""
    fitted: FittedAssessment
    sample: Sample
    values: dict[str, Array]
    """Each is by (chain, draw)."""
    delta: dict[str, tuple[float, float]]
    """The value at the optimum, and its standard error."""
    better_by: float
    """How far below the optimum's objective a fit from one of the draws ended."""
    p_star: float
    notes: list[str]

    def __repr__(self) -> str:
        ofl = f"{amount(self.limits.iloc[0]['median'])} {self.stock.units.biomass}"
        return (
            f"<Posterior of {self.stock.name}: {self.sample.chains.diverged.size:,} draws, "
            f"median OFL {ofl}, warnings: {len(self.warnings)}>"
        )

    def label(self, name: str) -> str:
        return LABELS[name].format(self.stock.units.biomass)

    def finite(self, name: str) -> Array:
        values: Array = self.values[name][np.isfinite(self.values[name])]
        return values

    @cached_property
    def limits(self) -> pd.DataFrame:
        rows, mixing = [], mixing_of(np.stack(list(self.values.values()), axis=2))
        for name, measures in zip(self.values, mixing):
            (estimate, error), values = self.delta[name], self.finite(name)
            rows.append(
                {"quantity": name, "estimate": estimate}
                | {"delta_log_sd": error / estimate if estimate > 0 else np.nan}
                | {key: pd.Series(values).quantile(share) for key, share in QUANTILES.items()}
                | {"log_sd": np.log(values).std(ddof=1) if (values > 0).all() else np.nan}
                | dict(zip(MEASURES, measures))
            )
        return pd.DataFrame(rows)

    @cached_property
    def buffers(self) -> pd.DataFrame:
        """The ABC is the P* quantile of the OFL, and `buffer` how far it lies below the median."""
        ofl = self.limits.iloc[0]
        p_stars = sorted({self.p_star, *_P_STARS}, reverse=True)
        abc = pd.Series(self.finite("ofl")).quantile(p_stars).reset_index(drop=True)
        normal = np.array([NormalDist().inv_cdf(p_star) for p_star in p_stars])
        return pd.DataFrame(
            {
                "p_star": p_stars,
                "abc": abc,
                "buffer": 1 - abc / ofl["median"],
                "lognormal_buffer": 1 - np.exp(ofl["log_sd"] * normal),
                "delta_buffer": 1 - np.exp(ofl["delta_log_sd"] * normal),
                "buffer_on_estimate": 1 - abc / ofl["estimate"],
            }
        )

    @cached_property
    def parameters(self) -> pd.DataFrame:
        thetas = self.sample.chains.thetas.reshape(-1, len(self.fitted.theta))
        return pd.DataFrame(
            {"name": self.fitted.names, "estimate": self.fitted.theta}
            | dict(zip(QUANTILES, np.quantile(thetas, list(QUANTILES.values()), axis=0)))
            | {"sd": thetas.std(axis=0, ddof=1)}
            | dict(zip(MEASURES, self.sample.mixing.T))
        )

    @cached_property
    def draws(self) -> pd.DataFrame:
        chains = self.sample.chains
        chain, draw = np.indices(chains.diverged.shape) + 1
        own: dict[str, Any] = {"chain": chain, "draw": draw, "diverged": chains.diverged}
        own |= {"objective": chains.objectives} | self.values
        return pd.concat(
            [
                pd.DataFrame({name: np.ravel(values) for name, values in own.items()}),
                pd.DataFrame(chains.thetas.reshape(chain.size, -1), columns=self.fitted.names),
            ],
            axis=1,
        )

    @cached_property
    def warnings(self) -> list[str]:
        ofl, diverged = self.limits.iloc[0], self.sample.chains.diverged
        mixing = np.vstack([self.sample.mixing, self.limits[list(MEASURES)].to_numpy()])
        said = mixing_cautions([*self.fitted.names, *self.values], mixing, diverged)
        if (effective := min(ofl["ess_bulk"], ofl["ess_tail"])) < _ENOUGH_FOR_OFL:
            said.append(
                f"The OFL's effective size is {effective:.0f}. Its quantiles need about "
                f"{_ENOUGH_FOR_OFL}, so take more draws."
            )
        for name in self.values:
            if void := diverged.size - len(self.finite(name)):
                said.append(
                    f"{name} has no value in {void:,} of {diverged.size:,} draws. Its quantiles "
                    "are those of the rest."
                )
        if self.better_by > _ANOTHER_MODE:
            said.append(
                f"The chains found a better mode: a fit from one of the draws ends "
                f"{self.better_by:.1f} below the assessment's objective. The figures of the "
                "optimum and of the delta method belong to the assessment's own, lesser mode."
            )
        return [*self.notes, *said]

    @property
    def headline(self) -> list[str]:
        ofl, unit, effort = self.limits.iloc[0], self.stock.units.biomass, self.sample.effort
        chosen, table = self._chosen, self.parameters
        return [
            f"The OFL has a median of {amount(ofl['median'])} {unit}, and a 90% interval of "
            f"{amount(ofl['q05'])} to {amount(ofl['q95'])}. At the optimum it is "
            f"{amount(ofl['estimate'])}.",
            f"P* = {self.p_star:g} gives an ABC of {amount(chosen['abc'])} {unit}, which is "
            f"{percent(chosen['buffer'])} below the median. This counts only the uncertainty "
            "within this model.",
            f"{effort.chains} chains of {effort.draws:,} draws were taken, and "
            f"{self.sample.chains.diverged.sum():,} diverged. Over the parameters, the largest "
            f"R-hat is {table['r_hat'].max():.3f}, and the effective size has a median of "
            f"{table['ess_bulk'].median():,.0f} and a least of {table['ess_bulk'].min():,.0f}.",
        ]

    @property
    def _chosen(self) -> Any:
        return self.buffers[self.buffers["p_star"] == self.p_star].iloc[0]

    def as_dict(self) -> dict[str, Any]:
        return {
            "stock": self.stock.name,
            "model": self.model,
            "biomass_unit": self.stock.units.biomass,
            **self.sample.effort.model_dump(),
            "reused": self.sample.reused,
            "fingerprint": self.sample.fingerprint,
            "divergences": int(self.sample.chains.diverged.sum()),
            "better_by": self.better_by,
            "warnings": self.warnings,
            **self._chosen.to_dict(),
            "limits": self.limits.set_index("quantity").to_dict("index"),
            "buffers": self.buffers.to_dict("records"),
            "parameters": self.parameters.to_dict("records"),
        }

    def shown_tables(self) -> list[tuple[str, list[str], list[list[str]]]]:
        """The caption, header and rows of each, for the terminal and the report alike."""

        def measures(row: Any) -> list[str]:
            return [f"{row.r_hat:.3f}", f"{row.ess_bulk:,.0f}", f"{row.ess_tail:,.0f}"]

        limits, mixing = list(self.limits.itertuples()), ["R-hat", "Bulk size", "Tail size"]
        slowest = self.parameters.nsmallest(5, "ess_bulk").itertuples()
        return [
            (
                "The posterior, beside the optimum and the delta method.",
                [
                    "Quantity",
                    "5%",
                    "25%",
                    "Median",
                    "75%",
                    "95%",
                    "Log SD",
                    "Optimum",
                    "Delta log SD",
                ],
                [
                    [self.label(row.quantity)]
                    + [amount(getattr(row, key), like=row.median) for key in QUANTILES]
                    + [amount(row.log_sd), amount(row.estimate), amount(row.delta_log_sd)]
                    for row in limits
                ],
            ),
            (
                "The ABC is the P* quantile of the OFL. Its buffer is from the median, but for the "
                "last column.",
                [
                    "P*",
                    f"ABC ({self.stock.units.biomass})",
                    "Buffer",
                    "If lognormal",
                    "By delta method",
                    "From the optimum's OFL",
                ],
                [
                    [f"{p_star:g}", amount(abc), *map(percent, buffers)]
                    for p_star, abc, *buffers in self.buffers.itertuples(index=False)
                ],
            ),
            (
                "Mixing and effective sizes, with those of the slowest parameters.",
                ["Quantity", *mixing],
                [[self.label(row.quantity), *measures(row)] for row in limits]
                + [[row.name, *measures(row)] for row in slowest],
            ),
        ]
