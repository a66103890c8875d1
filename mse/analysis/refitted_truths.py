"""How well each refitted truth fits the real data, and what it implies."""

import numpy as np
import pandas as pd

from mse.analysis.summary import Results, summarised

FIGURES = ("survey_share", "mmb", "b_msy", "f_msy", "ofl")
_PARTS = {"index": ("index",), "sizes": ("size", "composition"), "catch": ("catch",)}


def truth_fits(results: Results) -> pd.DataFrame:
    """For each model with a `refit`: its negative log-likelihood above the assessment's own, by
    kind of data, and its estimates over those of the unchanged fit."""
    summary, rows = summarised(results), []
    recorded = summary.stock.get("refitted_truths", {})
    for model, weight in zip(summary.stored_models, summary.weights):
        if not (own := recorded.get(model)):
            continue
        misfit, table = own["misfit"], summary.experiment["models"][model]["refit"]
        parts = {key: sum(misfit.get(name, 0.0) for name in names) for key, names in _PARTS.items()}
        total = sum(misfit.values(), 0.0)
        parts |= {"other": total - sum(parts.values()), "total": total}
        rows.append(
            {
                "model": model,
                "weight": weight,
                **{key: table[key] or np.nan for key in ("catchability", "natural_mortality")},
                **{f"misfit_{key}": value for key, value in parts.items()},
                **{
                    f"{key}_ratio": own["figures"][key] / (own["original"][key] or np.nan)
                    for key in FIGURES
                },
            }
        )
    return pd.DataFrame(rows)
