"""Learning how an assessment's errors change: a small regression on their cues."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from operating_models.common.arrays import Array, Flags
from procedures.estimators.learned.baseline import GROUPS
from procedures.estimators.learned.pulls import KINDS
from procedures.estimators.learned.tracking import ERRORS, IN_GROUPS, Cues

NOTE = np.dtype(
    [
        ("carried", "f8", len(ERRORS)),
        ("surprises", "f8", len(GROUPS)),
        ("pulls", "f8", len(KINDS) * len(GROUPS)),
        ("informed", "?"),
        ("errors", "f8", len(ERRORS)),
        ("stated_log_sd", "f8"),
    ]
)
"""Of one replicate-year of the real assessment. The errors are NaN where it made no fit."""

TERMS = (
    "constant",
    "surveyed",
    *(f"survey of {name}" for name in GROUPS),
    *(f"{kind} pull on {name}" for kind in KINDS for name in GROUPS),
    *(f"carried {name}" for name in ERRORS),
)
_SURVEYS, _CARRIED = slice(2, 2 + len(GROUPS)), len(TERMS) - len(ERRORS)
_RIDGE = 0.05
"""The weight of the prior, as a sum of squares of a cue: that of about one assessment."""
_PRIOR_GAIN = 0.3
_MARGIN = 1.0
"""How far a stand-in's errors may pass those that were seen."""


def _terms(carried: Array, surprises: Array, pulls: Array) -> Array:
    surveyed = np.isfinite(surprises).any(axis=1)
    return np.column_stack(
        [np.ones(len(carried)), surveyed, np.nan_to_num(surprises), pulls, carried]
    )


def _times(rows: Array, matrix: Array) -> Array:
    """`rows @ matrix`, with sums whose order does not depend on the number of rows."""
    product = np.zeros((len(rows), matrix.shape[1]))
    for column, own in zip(rows.T, matrix):
        product += column[:, None] * own
    return product


@dataclass(frozen=True)
class Lesson:
    coefficients: Array  # (term, error): for the change from the carried errors
    noise: Array  # (draw, error): the root of the covariance of what they leave
    lowest: Array
    highest: Array
    stated_log_sd: float
    """The median error that the assessment gave its own OFL, if a buffer asked."""
    described: dict[str, Any]
    """For readers of the results."""

    def errors(self, cues: Cues, normal: Array) -> Array:
        """`normal` is (replicate, error)."""
        change = _times(_terms(cues.carried, cues.surprises, cues.pulls), self.coefficients)
        errors = np.clip(
            cues.carried + change + _times(normal, self.noise), self.lowest, self.highest
        )
        return np.where(cues.informed[:, None], errors, cues.carried)


def learn(notes: np.ndarray) -> Lesson:
    """From `NOTE`s, as (replicate, year). With few, it stays near a filter of fixed gain."""
    fitted = np.isfinite(notes["errors"]).all(axis=2)
    used = notes[fitted & notes["informed"]]
    terms = _terms(used["carried"], used["surprises"], used["pulls"])
    change = used["errors"] - used["carried"]
    coefficients = np.zeros((len(TERMS), len(ERRORS)))
    coefficients[_SURVEYS, IN_GROUPS] = _PRIOR_GAIN * np.eye(len(GROUPS))
    squares = np.einsum("ri,rj->ij", terms, terms) + _RIDGE * np.eye(len(TERMS))
    products = np.einsum("ri,re->ie", terms, change - _times(terms, coefficients))
    for at in range(len(ERRORS)):
        own = sorted({*range(_CARRIED + len(GROUPS)), _CARRIED + at})
        coefficients[own, at] += np.linalg.solve(squares[np.ix_(own, own)], products[own, at])
    left = change - _times(terms, coefficients)
    values, vectors = np.linalg.eigh(np.einsum("ri,rj->ij", left, left) / max(len(left), 1))
    noise = (vectors * np.sqrt(np.maximum(values, 0.0))) @ vectors.T
    seen, stated = notes["errors"][fitted], notes["stated_log_sd"][fitted]
    stated = stated[np.isfinite(stated)]
    described = {
        "replicates": len(notes),
        "assessments": int(fitted.sum()),
        "errors": {
            name: _described(notes["errors"][:, :, at], fitted, left[:, at], coefficients[:, at])
            for at, name in enumerate(ERRORS)
        },
    }
    return Lesson(
        coefficients,
        noise,
        seen.min(axis=0, initial=0.0) - _MARGIN,
        seen.max(axis=0, initial=0.0) + _MARGIN,
        float(np.median(stated)) if len(stated) else 0.0,
        described,
    )


def _described(errors: Array, fitted: Flags, left: Array, coefficients: Array) -> dict[str, Any]:
    """`errors` is (replicate, year). None stands for what too few fits cannot tell."""
    seen = errors[fitted]
    bias, spread = (seen.mean(), seen.std()) if len(seen) else (None, None)
    by_replicate = [row[own] - bias for row, own in zip(errors, fitted) if own.any()]
    before, after = (
        np.concatenate([[], *(row[part] for row in by_replicate)])
        for part in (slice(None, -1), slice(1, None))
    )
    size = np.sqrt((before**2).sum() * (after**2).sum())
    figures = {
        "bias": bias,
        "spread": spread,
        "autocorrelation": (before * after).sum() / size if size > 1e-12 else None,
        "unexplained": np.sqrt(np.mean(left**2)) if len(left) else None,
    }
    return {key: value if value is None else round(value, 5) for key, value in figures.items()} | {
        "coefficients": {term: round(one, 5) for term, one in zip(TERMS, coefficients) if one}
    }
