"""The files of a run folder, and the first values of its data and projection files."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from operating_models.arrays import Array
from operating_models.errors import InputError
from operating_models.files.text import decode, read_bytes
from operating_models.stock import Seasons

OUTPUT_FILE = "Gmacsall.out"
RESTORE = "Restore the file from the run, or run GMACS again."


class Values:
    """An input file as GMACS reads it: values between white space, and comments after #."""

    def __init__(self, path: Path) -> None:
        self.path, self.text = path, decode(read_bytes(path))
        self.words = re.sub(r"#.*", "", self.text).split()
        self._at = 0

    def error(self, what: str, problem: str) -> InputError:
        return InputError(f"{self.path}, {what}: {problem}. {RESTORE}")

    def take(self, what: str, count: int) -> list[str]:
        if self._at + count > len(self.words):
            raise self.error(what, "the file ends before this value")
        self._at += count
        return self.words[self._at - count : self._at]

    def numbers(self, what: str, count: int, low: float, high: float, whole: bool = False) -> Array:
        values = []
        for word in self.take(what, count):
            value = (
                float(word)
                if re.fullmatch(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", word)
                else np.nan
            )
            if not low <= value <= high or (whole and value % 1):
                kind = "a whole number" if whole else "a number"
                raise self.error(what, f'"{word[:30]}" is not {kind} from {low:g} to {high:g}')
            values.append(value)
        return np.array(values, int if whole else float)

    def number(self, what: str, low: float, high: float) -> float:
        return float(self.numbers(what, 1, low, high)[0])

    def whole(self, what: str, low: int, high: int) -> int:
        return int(self.numbers(what, 1, low, high, whole=True)[0])

    def require_end_mark(self) -> None:
        if "9999" not in self.words[self._at :][-20:]:
            raise self.error("end of file", "the closing 9999 is missing, so the file is cut short")


@dataclass(frozen=True)
class RunFiles:
    output: Path
    data: Path
    projection: Path
    control: Path | None
    """Only its weights are read, for the digits that the output leaves off."""


def find_files(folder: Path) -> RunFiles:
    files = {path.name.lower(): path for path in sorted(folder.iterdir()) if path.is_file()}
    if OUTPUT_FILE.lower() not in files:
        raise InputError(
            f"{folder}: there is no {OUTPUT_FILE} (a GMACS run) and no stock.toml (a stock "
            "folder). Name the folder in which GMACS ran to the end."
        )
    named: list[str | None] = [None] * 3
    if "gmacs.dat" in files:
        named = list(Values(files["gmacs.dat"]).take("names of the input files", 3))
    controls = [path for key, path in files.items() if key.endswith(".ctl")]
    control = files.get(Path(named[1].replace("\\", "/")).name.lower()) if named[1] else None
    return RunFiles(
        files[OUTPUT_FILE.lower()],
        _input_file(folder, files, named[0], ".dat", "data"),
        _input_file(folder, files, named[2], ".prj", "projection"),
        control or next(iter(controls), None),
    )


def _input_file(
    folder: Path, files: dict[str, Path], name: str | None, suffix: str, role: str
) -> Path:
    if name is not None:
        relative = folder / name.replace("\\", "/")
        if found := files.get(relative.name.lower()) or (relative.is_file() and relative):
            return found
        raise InputError(
            f'{files["gmacs.dat"]}: the {role} file "{name[:80]}" is not in the folder. Copy it in.'
        )
    # GMACS writes its own echoes of the inputs, and ADMB a few more .dat files.
    ours = re.compile(r"gmacs(_files)?(_in)?\.|(checkfile|echoinput|personal|simdata)\.")
    candidates = [
        path for key, path in files.items() if key.endswith(suffix) and not ours.match(key)
    ]
    if len(candidates) != 1:
        seen = ", ".join(path.name for path in candidates) or "none"
        raise InputError(
            f"{folder}: one {role} file (*{suffix}) is needed; found {seen}. "
            "Copy in the run's own, or add the gmacs.dat that names it."
        )
    return candidates[0]


@dataclass(frozen=True)
class Layout:
    """The first values of the data file. Seasons count from 0."""

    first_year: int
    last_year: int
    sexes: int
    shells: int
    states: int
    seasons: Seasons
    output_season: int
    largest_class: Array
    size_breaks: Array
    fleets: list[str]

    @property
    def years(self) -> range:
        return range(self.first_year, self.last_year + 1)

    @property
    def sizes(self) -> int:
        return len(self.size_breaks) - 1


def read_layout(path: Path) -> Layout:
    values = Values(path)
    first = values.whole("first year", 1800, 3000)
    last = values.whole("last year", first + 1, first + 500)
    seasons, fleets = (
        values.whole("number of seasons", 1, 24),
        values.whole("number of fleets", 1, 100),
    )
    sexes, shells, states = (
        values.whole(f"number of {what}", 1, 2)
        for what in ("sexes", "shell conditions", "maturity states")
    )
    sizes = values.whole("number of size classes", 2, 200)
    recruitment, molt, mating, output = (
        values.whole(f"season of {what}", 1, seasons) - 1
        for what in ("recruitment", "molt", "mating", "N output")
    )
    largest = values.numbers("largest size class", sexes, 1, sizes, whole=True)
    breaks = values.numbers("size breaks", sizes + 1, 0, 1e4)
    if (np.diff(breaks) <= 0).any():
        raise values.error("size breaks", "they do not rise")
    by_year = values.whole("kind of season shares", 1, 2) == 2
    values.numbers(
        "shares of M by season", seasons * (last - first + 1 if by_year else 1), 0, 1.001
    )
    names = values.take("fleet names", fleets)
    if len(set(names)) < fleets:
        raise values.error("fleet names", "two are the same")
    continuous = values.numbers(
        "season types (0 instantaneous, 1 continuous)", seasons, 0, 1, whole=True
    )
    values.require_end_mark()
    calendar = Seasons(tuple((continuous == 0).tolist()), mating, molt, recruitment)
    return Layout(first, last, sexes, shells, states, calendar, output, largest, breaks, names)


@dataclass(frozen=True)
class Projection:
    """The first values of the projection file. Year ranges are slices of the history."""

    directed: Array
    reference_years: slice
    f_years: slice
    mortality_years: slice
    season_years: slice
    growth_year: int
    selectivity_years: slice
    rule: dict[str, float]
    tier: int
    lag: int | None


def _has_economic_flag(values: Values, fleets: int) -> bool:
    """Versions that find the maximum economic yield (MEY) put a flag for it before the fleets'.
    The target ratio, which is the first fraction, then comes one place late."""
    ratio_at = next(
        (at for at, word in enumerate(values.words) if re.match(r"0?\.0*[1-9]", word)), 0
    )
    return ratio_at == fleets + 15 and re.search(r"(?i)(?<![a-z])MEY", values.text) is not None


def read_projection(path: Path, layout: Layout) -> Projection:
    values = Values(path)
    # A zero is the last year, except that it opens the ranges of recruitment and F at the first.
    earliest, latest = {0: layout.first_year}, {0: layout.last_year}

    def year(what: str, codes: dict[int, int]) -> int:
        value = values.whole(what, min(codes), 3000)
        value = codes.get(value, value)
        if value not in layout.years:
            raise values.error(what, f"{value} is outside {layout.first_year}-{layout.last_year}")
        return value - layout.first_year

    def span(what: str, first_codes: dict[int, int]) -> slice:
        first, last = year(f"years for {what}", first_codes), year(f"years for {what}", latest)
        if last < first:
            raise values.error(f"years for {what}", "the last comes before the first")
        return slice(first, last + 1)

    values.whole("MSY flag", 0, 9)
    if _has_economic_flag(values, len(layout.fleets)):
        values.whole("MEY flag", 0, 1)
    directed = values.numbers("flags of the fleets", len(layout.fleets), 0, 1, whole=True) == 0
    if not directed.any():
        raise values.error("flags of the fleets", "none is 0, so no fleet is directed")
    reference = span("recruitment or B_MSY", earliest | {-1: layout.first_year + 1})
    values.numbers("years for the sex ratio", 2, 0, 3000, whole=True)
    spans = [span("mean F", earliest), span("M", latest), span("season shares", latest)]
    growth, selectivity = year("year for growth", latest), span("selectivity", latest)
    ratio, tier = values.number("target ratio", 0.01, 0.99), values.whole("tier", 3, 4)
    rule = {
        "target_ratio": ratio,
        "alpha": values.number("alpha", 0, 0.99),
        "beta": values.number("beta", 0, 1),
        "gamma": values.number("gamma", 0.001, 10),
        "buffer": round(1 - values.number("ABC as a fraction of the OFL", 0.01, 1), 12),
    }
    values.require_end_mark()
    # What follows differs between versions, so the lag is found by its label.
    label = re.search(r"(?im)^[ \t]*([1-9]\d?)[ \t]*#.{0,30}(time|age).{0,12}rec", values.text)
    lag = min(int(label[1]), 30) if label else None
    return Projection(
        directed, reference, spans[0], spans[1], spans[2], growth, selectivity, rule, tier, lag
    )
