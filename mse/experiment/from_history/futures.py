"""The futures that `mse init` and the built-in studies use, and that `mse hindcast` scores."""

from typing import Any

from mse.experiment.from_history.filling import WORD, Filler
from operating_models.stock import Stock

STUDY_FUTURES: dict[str, Any] = {
    "start": "hessian",
    "uncertainty": {"abundance": {"cv": WORD}},
    "natural_mortality": {"sigma": WORD},
    "survey": {"discrepancy": WORD, "group_errors": WORD},
    "recruitment": {"recent_share": WORD, "start": "recent-residuals"},
}
"""A model's table, as an experiment file has it."""


def study_futures(stock: Stock) -> dict[str, Any]:
    """That table with this stock's values, ready for `ModelSettings`."""
    filled: dict[str, Any] = Filler(lambda: stock).tables({"models": {"": STUDY_FUTURES}})
    return dict(filled["models"][""])
