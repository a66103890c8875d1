"""The report's sections of figures."""

from collections.abc import Callable, Iterator

import pandas as pd
from matplotlib.figure import Figure

from mse.analysis.summary import Summary
from mse.report import comparison_figures, fans
from mse.report.bands import first_band
from mse.report.builder import MOST_MODELS_DRAWN, Builder
from mse.report.fans import drawn
from mse.report.page import Item, Section, Text
from mse.report.stand_ins import from_the_stand_in
from mse.report.style import DrawnProcedure


def _banded(
    builder: Builder,
    name: str,
    draw: Callable[..., Figure],
    caption: str,
    among: Callable[[Summary, str], list[DrawnProcedure]] = lambda summary, _: drawn(summary),
) -> Iterator[Item]:
    """A panel for each band on paper. The page shows one band at a time, which is far quicker to
    draw for many models."""
    if builder.on_paper:
        how = "Lines are medians. Each panel's band holds 90% of a procedure's replicates."
        return builder.pictures(name, draw, from_the_stand_in(builder.summary, f"{caption} {how}"))

    def with_band(summary: Summary, model: str) -> Figure:
        return draw(summary, model=model, band=first_band(summary, among(summary, model)))

    how = "Lines are medians. The band holds 90% of one procedure's replicates."
    return builder.pictures(name, with_band, from_the_stand_in(builder.summary, f"{caption} {how}"))


def opening_figure(builder: Builder) -> Iterator[Item]:
    return _banded(
        builder,
        "biomass",
        fans.biomass,
        "Mature male biomass. Where starts are drawn, history is the median of those draws, "
        "in their 90% band.",
    )


def figure_sections(builder: Builder, metrics: pd.DataFrame) -> list[Section]:
    summary = builder.summary
    trade_offs = Section("Trade-offs").add(
        *builder.pictures(
            "trade-offs",
            comparison_figures.trade_offs,
            "Mean catch against three risks. Up and to the left is better. "
            "Bars are 95% Monte Carlo intervals.",
        )
    )
    if len(drawn(summary)) < len(summary.procedures):
        trade_offs.add(
            Text(
                f"Figures follow {len(drawn(summary))} of the {len(summary.procedures)} "
                "procedures; the others are grey here. Tables hold all.",
                "note",
            )
        )
    if (sampled := summary.sample("mmb", summary.stored_models[0]).shape[1]) < summary.replicates:
        trade_offs.add(
            Text(f"Figures by year use the first {sampled:,} replicates. Metrics use all.", "note")
        )
    if len(builder.models) > MOST_MODELS_DRAWN:
        trade_offs.add(
            Text(
                f"Figures are drawn for the first {MOST_MODELS_DRAWN} models only; "
                "`mse.figures` draws any.",
                "note",
            )
        )
    projections = Section("Catch and single futures").add(
        *_banded(builder, "catch", fans.catch, "Retained catch."),
        *builder.pictures(
            "trajectories",
            fans.trajectories,
            from_the_stand_in(
                summary,
                "Single futures of MMB. A real one is far less smooth than a median. "
                "Thin lines are three replicates, the same in each panel.",
            ),
        ),
    )
    if "large_males" in summary.results and summary.sample("large_males").any():
        caption = "Males above the preferred size, at the start of the year."
        projections.add(*_banded(builder, "large-males", fans.large_males, caption))
    status = Section("Status and closures").add(
        *builder.pictures(
            "kobe",
            comparison_figures.kobe,
            from_the_stand_in(
                summary, "Kobe plot: each procedure's median path, ending in the large dot."
            ),
        ),
        *builder.pictures(
            "closures", comparison_figures.closures, "How often the directed fishery is closed."
        ),
    )
    fits = Section("Estimates and failed fits")
    if metrics["mmb_error"].notna().any():
        fits.add(
            *_banded(
                builder,
                "estimates",
                comparison_figures.estimates,
                "Estimated against true MMB.",
                comparison_figures.estimating,
            )
        )
    if metrics["share_failed_fits"].any():
        fits.add(
            *builder.pictures(
                "failed-fits",
                comparison_figures.failed_fits,
                "A failed fit falls back to the procedure's stated rule. No replicate is dropped.",
            )
        )
    else:
        fits.add(Text("No fit failed."))
    return [trade_offs, projections, status, fits]
