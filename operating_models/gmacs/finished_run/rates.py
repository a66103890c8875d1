"""The yearly rates that a run prints, as `Biology`."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from operating_models.common.arrays import Array, Flags
from operating_models.gmacs.finished_run.output import Output
from operating_models.gmacs.finished_run.weights import unrounded_weights
from operating_models.gmacs.input_files.dimensions import RunLayout
from operating_models.stock import SEXES, Biology


@dataclass(frozen=True)
class Printed:
    """What a run prints of its history. Which growth block applies when, whether the molt is
    terminal, and which maturity counts are not printed; `recovery` finds them."""

    past: list[Biology]
    growth_blocks: list[Array]
    """By sex: (block, size before, size after)."""
    ogive: Array
    """(sex, size)."""
    numbers: Array
    """(year + 1, sex, maturity, shell, size) in the N output season. The last may be NaN."""
    mmb: Array
    recruits: Array
    handling_known: Flags
    """(year, fleet). GMACS takes handling mortality as zero in years with no catch row."""
    latest_capture: Array
    """(fleet, sex, size), for the year after the last where that is printed."""
    male_weight: float = 1.0
    """In `mmb`; females have the rest."""


def read_printed(output: Output, layout: RunLayout, control: Path | None) -> Printed:
    sexes, years, sizes = SEXES[: layout.sexes], layout.years, layout.sizes
    with_next = range(years.start, years.stop + 1)
    two_states = layout.states == 2
    states = ["immature", "mature"] if two_states else ["mature"]
    seasons = range(1, len(layout.seasons.instantaneous) + 1)
    by_sex: dict[str, Sequence[object]] = {"year": years, "sex": sexes}

    def table(name: str, width: int = sizes, **axes: Sequence[object]) -> Array:
        return output.section(name).array({**by_sex, **axes}, width)

    def gear(name: str) -> Array:
        axes = {"year": with_next, "fleet": layout.fleets, "sex": sexes}
        return output.section(name).array(axes, sizes, optional_last="year")

    mmb, recruits = _summary(output, layout)
    weight = table("BiomassByXM", maturity=[2, 1] if two_states else [1])
    weight = unrounded_weights(weight, layout.size_breaks, control)
    ogive = output.section("maturity").matrix(layout.sexes, sizes)
    handling = _handling_mortality(output, layout)
    capture, retention = gear("slx_capture"), np.minimum(gear("slx_retaind"), 1.0)
    shares = output.section("m_prop").array({"year": years}, len(seasons))
    mortality = table("Natural_mortality-by-class", maturity=states)
    f = table("Fully-selected_FM_by_fleet", len(layout.fleets), season=seasons).transpose(
        0, 2, 3, 1
    )
    axes = {
        "year": with_next,
        "sex": sexes,
        "maturity": states,
        "shell_con": ["new_shell", "old_shell"][: layout.shells],
    }
    numbers = output.section("N(sex_maturity_shell_con)").array(axes, sizes, optional_last="year")
    molt = table("Molt probability")
    blocks = [_growth_blocks(output, sex, sizes) for sex in sexes]
    maturing = table("mature_probability") if two_states else np.zeros(molt.shape)
    past = [
        Biology(
            natural_mortality=mortality[y],
            season_share=shares[y],
            weight=weight[y],
            mature=np.ones(weight[y].shape) * [[0], [1]] if two_states else ogive[:, None],
            molt=np.repeat(molt[y][:, None], layout.states, axis=1),
            growth=np.array([block[0] for block in blocks]),
            maturing=maturing[y],
            capture=capture[y],
            retention=retention[y],
            handling_mortality=np.nan_to_num(handling[y])[:, None, None]
            * np.ones(capture[y].shape),
            f=f[y],
        )
        for y in range(len(years))
    ]
    latest = np.where(np.isnan(capture[-1]), capture[-2], capture[-1])
    return Printed(past, blocks, ogive, numbers, mmb, recruits, np.isfinite(handling), latest)


def _summary(output: Output, layout: RunLayout) -> tuple[Array, Array]:
    section = output.section("Summary")
    names = ["ssb", *(f"recruit_{sex}" for sex in SEXES[: layout.sexes])]
    header = [name.lower() for name in section.header]
    for name in names:
        if name not in header:
            raise section.error(f"there is no column {name}")
    if section.first_column != [str(year) for year in layout.years]:
        raise section.error(f"its rows are not the years {layout.first_year}-{layout.last_year}")
    columns = [header.index(name) for name in names]
    values = np.array(
        [
            section.numbers(line, [words[c] for c in columns if c < len(words)], len(names))
            for line, words in section.lines
        ]
    )
    return values[:, 0], values[:, 1:]


def _handling_mortality(output: Output, layout: RunLayout) -> Array:
    """(year, fleet); NaN where there is no catch row."""
    section = output.section("Catch_fit_summary")
    handling = np.full((len(layout.years), len(layout.fleets)), np.nan)
    for line, row in section.records("year", "fleet", "hm"):
        year, value = section.numbers(line, [row["year"], row["hm"]])
        if row["fleet"] not in layout.fleets or value > 1:
            raise section.error("the fleet is unknown, or its handling mortality is above 1", line)
        if year in layout.years:
            handling[int(year) - layout.first_year, layout.fleets.index(row["fleet"])] = value
    return handling


def _growth_blocks(output: Output, sex: str, sizes: int) -> Array:
    count = 1
    while f"growth_matrix_{sex}_{count + 1}" in output:
        count += 1
    names = (f"growth_matrix_{sex}_{block}" for block in range(1, count + 1))
    return np.array([output.section(name).matrix(sizes, sizes).T for name in names])
