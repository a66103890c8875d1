"""TAC rules that read either the survey or an estimate."""

from collections.abc import Iterator
from typing import ClassVar, Literal

from procedures.contract import Situation, Stages, TacRule
from procedures.tac_rules.state_strategies import Amount


class SourcedRule(TacRule):
    reads_surveys: ClassVar[bool] = True
    source: Literal["survey", "model"] = "survey"
    """The raw survey, or the estimator's output. Catch rates are always expanded by
    catchability."""

    def problems(self, stages: Stages) -> Iterator[str]:
        if self.source == "model" and not stages.estimator:
            yield "this procedure needs an estimator."

    def why_no_estimate_is_read(self) -> str | None:
        if "source" in self.model_fields_set:
            return None
        return 'nothing reads this estimator. Add source = "model", or remove it.'

    def _source(self, situation: Situation) -> Amount:
        if self.source == "model":
            assert situation.estimate
            return situation.estimate.amount
        return situation.observations.survey_in_stock_units
