"""Draw the figures of the manual from the built-in studies, which are run or resumed first.

Run from the repository root: python tools/draw_manual_figures.py [RESULTS_FOLDER]
"""

import sys
from functools import partial
from pathlib import Path

import mse
from mse import figures

ROOT = Path(__file__).parents[1]
FIGURES = {
    "snow-crab": figures.biomass,
    "rebuilding": figures.rebuilding,
    "harvest-strategies": figures.trade_offs,
    "buffers": partial(figures.heat_maps, rows="buffer", columns="catchability_error"),
    "control-rule": partial(
        figures.heat_maps,
        rows="alpha",
        columns="beta",
        metrics=("years_to_rebuild", "share_closed", "mean_catch"),
    ),
}

if __name__ == "__main__":
    folder = Path(sys.argv[1] if len(sys.argv) > 1 else "results")
    drawn = {name: draw(mse.run(name, out=folder / name)) for name, draw in FIGURES.items()}
    tanner = ROOT / "tests" / "data" / "published" / "tanner_crab_tier4.csv"
    drawn["tier4"] = figures.tier4(
        mse.tier4(tanner, m=0.23, bmsy_years="1982-2021", discard_years="2005-2021")
    )
    drawn["tier4-history"] = figures.tier4_history(
        mse.tier4_history(
            "snow-crab", m=0.27, smooth=False, survey_to_fishery=0.5, bmsy_years="1982-2022"
        )
    )
    for name, figure in drawn.items():
        figure.savefig(ROOT / "docs" / "figures" / f"{name}.png", dpi=100)
