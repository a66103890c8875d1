"""Tuning a procedure: one key to a target, or several to the best rule within some limits."""

from mse.tuning.best_rule import Search
from mse.tuning.request import tune
from mse.tuning.target import Trial, Tuning

__all__ = ["Search", "Trial", "Tuning", "tune"]
