"""Which section each kind of study gets."""

from mse.report.builder import Builder
from mse.report.page import Section
from mse.report.studies.across_models import harvest_strategies, retrospective
from mse.report.studies.on_grids import buffers, control_rule
from mse.report.studies.rebuilding import rebuilding

_SECTIONS = {
    "rebuilding": rebuilding,
    "harvest-strategies": harvest_strategies,
    "buffers": buffers,
    "control-rule": control_rule,
    "retrospective": retrospective,
}


def study_section(builder: Builder) -> Section:
    kind = builder.summary.study.get("kind")
    return _SECTIONS[kind](builder) if kind else Section("")
