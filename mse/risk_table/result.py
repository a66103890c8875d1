"""A risk table: what was computed in each area of concern, and what is left to the author."""

from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from mse.assessments.result import AssessmentResult
from procedures.assessment.fitted_assessment import TITLES

AREAS = {
    "assessment": "Trust in the assessment",
    "population": "State of the stock",
    "environment": "Ocean and food web",
    "fishery": "Signals from the fishery",
}
JUDGEMENTS = ("Level of concern", "Reasons for the level")


@dataclass(frozen=True)
class Finding:
    area: str
    """A key of `AREAS`."""
    topic: str
    text: str = ""
    """Empty where the author must write it."""
    values: dict[str, Any] = field(default_factory=dict)
    """The numbers in the text, unrounded."""


@dataclass(frozen=True, repr=False)
class RiskTable:
    assessment: AssessmentResult
    model: str
    findings: tuple[Finding, ...]
    peels: pd.DataFrame
    """Each peel's last MMB, beside that of the whole fit for the same year."""
    warnings: tuple[str, ...]
    notes: tuple[str, ...]
    seed: int

    def __repr__(self) -> str:
        filled = (self.table["filled_by"] != "author").to_numpy()
        return (
            f"<Risk table of {self.assessment.subject.name}: {filled.sum()} of {len(filled)} rows "
            f"filled in, warnings: {len(self.warnings)}>"
        )

    @property
    def basis(self) -> str:
        return f"The figures are from {TITLES[self.model]}."

    @property
    def values(self) -> dict[str, Any]:
        return {key: value for one in self.findings for key, value in one.values.items()}

    @property
    def table(self) -> pd.DataFrame:
        """With the blank rows, and each area's judgements last."""
        judgements = [Finding(area, topic) for area in AREAS for topic in JUDGEMENTS]
        rows = [
            (title, one.topic, one.text, "crab-mse" if one.text else "author")
            for area, title in AREAS.items()
            for one in (*self.findings, *judgements)
            if one.area == area
        ]
        return pd.DataFrame(rows, columns=["area", "topic", "finding", "filled_by"])

    def as_dict(self) -> dict[str, Any]:
        """What `mse risk` prints as JSON."""
        subject = self.assessment.subject
        return {
            "stock": subject.name,
            "units": subject.units.biomass,
            "model": self.model,
            "seed": self.seed,
            **self.values,
            "levels": dict.fromkeys(AREAS),
            "table": self.table.to_dict("records"),
            "retrospective": self.peels.to_dict("records"),
            "optima": self.assessment.diagnostics.optima.to_dict("records"),
            "warnings": list(self.warnings),
            "notes": list(self.notes),
        }
