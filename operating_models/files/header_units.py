"""The unit of biomass that a column's header states, however it is written."""

import re
from typing import NamedTuple

from operating_models.files.sheets import plain_name
from operating_models.units import BIOMASS_LABELS, unit_named

_BRACKETED = r"[(\[]([^)\]]*)"
_MULTIPLE = r"x?(10{3,}|0{3,}|1e\d+)s?|(hundred|thousand|million|billion)s?"
_SCALE = re.compile(rf"{_MULTIPLE}|short|long|per")
_SPELLINGS = {
    r"(?<=\d)[,. ](?=000)": "",
    r"\b10(?:\^|\*\*)3|10³": " 1000 ",
    r"\b10(?:\^|\*\*)6|10⁶": " 1000000 ",
    r"\b10(?:\^|\*\*)(\d)": r"1e\1",
    r"(?i)(?<![a-z])thous?(?![a-z])": "thousand",
    r"(?i)(?<![a-z])(mill|mln|mn)(?![a-z])|(?<![\d ])MM(?= ?lb)": "million",
}


class Header(NamedTuple):
    name: str
    """Plain, and without the unit."""
    unit: str | None
    """One of `KILOGRAMS`; or as written, for another multiple of one, such as "million t"."""


def split_header(header: str) -> Header:
    """As in "Discards (kt)", "Discards kt", DISCARDS_KT, DiscardsKt, and R's discards..kt."""
    outside = _words(re.sub(r"[(\[].*", "", header))
    name, unit = _split(outside, least=1)
    brackets = [_words(text) for text in re.findall(_BRACKETED, header)]
    after = _words(re.sub(r".*[)\]]|^[^)\]]*$", "", header))
    found = [*map(_unit_of, brackets), unit, _unit_of(after)]
    unit = next(filter(None, found), None)
    # A multiple may stand apart from its unit, as in "(lb) x 1000".
    apart = [outside[1:][-1:] if not found[-2] else [], *brackets, after]
    for multiple in ("".join(words) for words in apart):
        if unit and re.fullmatch(_MULTIPLE, multiple):
            unit = _unit_of([multiple, *unit.split()])
    return Header(name, unit)


def states_a_count(header: str) -> bool:
    """As in "Retained (1000s)" or "Retained (no.)"."""
    counts = rf"({_MULTIPLE})?(of)?(no|n|numbers?|crabs?)?"
    brackets = ("".join(_words(text)) for text in re.findall(_BRACKETED, header))
    return not split_header(header).unit and any(
        text and re.fullmatch(counts, text) for text in brackets
    )


def _unit_of(words: list[str]) -> str | None:
    """Of words that name no column, so that a number before the unit can only multiply it."""
    rest, unit = _split(words, least=0)
    return f"{rest} {unit}" if unit and re.fullmatch(r"x?10+s?", rest) else unit


def _words(text: str) -> list[str]:
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", text)
    for written, usual in _SPELLINGS.items():
        text = re.sub(written, usual, text)
    return plain_name(text).split("_")


def _split(words: list[str], least: int) -> tuple[str, str | None]:
    """The longest ending that is a unit, and leaves at least `least` words."""
    for at in range(least, len(words)):
        label = re.sub("^x?1?000(?!0)", "1000", "".join(words[at:]))
        if unit := unit_named(re.sub("^x?1000000", "million", label), BIOMASS_LABELS):
            name = words[:at]
            if name[-1:] == ["of"] and len(name) > 1 and _SCALE.fullmatch(name[-2]):
                name.pop()
            while len(name) > least and _SCALE.fullmatch(name[-1]):
                unit = f"{name.pop()} {unit}"
            if len(name) > least and name[-1] == "in":
                name.pop()
            return "_".join(name), unit
    return "_".join(words), None
