"""The study of how harvest strategies stand up to different truths."""

from mse.analysis import comparison
from mse.analysis.negligible import scale_of
from mse.report.builder import Builder
from mse.report.formats import amount, percent, with_error
from mse.report.page import Section, Table
from mse.report.study import Study


def by_model(builder: Builder, metric: str, caption: str = "") -> Table:
    summary = builder.summary
    columns = [
        [with_error(*pair, summary.unit_of(metric), scale_of(means)) for pair in zip(means, errors)]
        for means, errors in (summary.value(metric, model) for model in summary.stored_models)
    ]
    header = [summary.heading(metric), *map(summary.model_title, summary.stored_models)]
    return Table(
        header, list(zip(summary.procedures, *columns)), caption, range(len(summary.procedures))
    )


def harvest_strategies(builder: Builder) -> Section:
    summary = builder.summary
    worst = builder.csv("worst-cases", comparison.worst_cases(summary))
    return Section("How the strategies stand up").add(
        by_model(builder, "mean_catch"),
        by_model(builder, "p_overfished"),
        Table(
            [
                "Procedure",
                "Riskiest model",
                "Its P(overfished)",
                f"Lowest mean catch ({summary.unit})",
                "Largest regret",
            ],
            [
                [
                    r.procedure,
                    summary.model_title(r.model_of_highest_risk),
                    percent(r.highest_p_overfished),
                    amount(r.lowest_mean_catch),
                    percent(r.largest_regret),
                ]
                for r in worst.itertuples()
            ],
            "Over all models, robustness tests included. "
            "Regret is the share of catch lost against the best procedure for that model.",
            range(len(worst)),
            2,
        ),
    )


STUDY = Study(harvest_strategies)
