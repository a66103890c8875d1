"""The study of responses to a retrospective pattern."""

from mse.report.builder import Builder
from mse.report.page import Section
from mse.report.studies.harvest_strategies import by_model
from mse.report.study import Study


def retrospective(builder: Builder) -> Section:
    return Section("Each response under each truth").add(
        by_model(
            builder,
            "mmb_error",
            "Above zero, the procedure takes the stock to be larger than it is.",
        ),
        *(by_model(builder, metric) for metric in ("p_overfishing", "p_overfished", "mean_catch")),
    )


STUDY = Study(retrospective)
