"""The code blocks of the manual's pages."""

import re
import shlex
from typing import NamedTuple

from markdown_it import MarkdownIt

RUNNABLE = ("sh", "python", "toml", "r")
PLAIN = ("text", "")

_MARK = re.compile(r"<!-- needs: (\S.*) -->\s*\Z")
_CODE = re.compile(
    r"""^\s*(?:[$>]+\ )?(?:
        (?:mse|pip|python3?|py|pytest|mkdocs|Rscript|R\ CMD|git|ray|sbatch|bash|cd|uv)\ [-\w."']
        | \.ci/\w | import\ \w | from\ [\w.]+\ import | library\( | (?:\w+\ =\ )?mse\.\w+\(
        | \w+\ <-\ \w | \[(?:models|procedures|every_model|areas|outputs|study|report)\b
    ).*""",
    re.MULTILINE | re.VERBOSE,
)


class Block(NamedTuple):
    line: int
    language: str
    code: str
    needs: str | None
    """What the mark above it says that a reader must have. Such a block is not run."""

    @property
    def runs(self):
        return self.language in RUNNABLE and not self.needs

    @property
    def file(self):
        """The name that it opens with, under which a reader saves it."""
        named = re.match(r"# ([\w-]+\.(?:py|toml|R))\n", self.code)
        return named and named[1]

    @property
    def fault(self):
        """Why it would escape being run, if it would."""
        if self.language in PLAIN:
            hidden = _CODE.search(self.code)
            return hidden and f"give a language to the block that holds `{hidden[0].strip()}`"
        if not (self.runs or self.needs):
            return f"use one of {', '.join(RUNNABLE)}, or put <!-- needs: ... --> above it"
        if self.runs and self.language == "r" and re.search(r"\binstall[._]\w+\(", self.code):
            return "a test installs nothing, so put <!-- needs: ... --> above it"
        return None


def blocks_of(markdown):
    """Fenced or indented, and in lists and quotations too."""
    lines = ["", *markdown.splitlines()]
    found = []
    for token in MarkdownIt().parse(markdown):
        if token.type in ("fence", "code_block"):
            mark = _MARK.search(lines[token.map[0]])
            language = token.info.strip().lower()
            found.append(Block(token.map[0] + 1, language, token.content, mark and mark[1]))
    return found


def commands_of(block):
    """Each as a list of words."""
    steps = re.split(r"\n| && ", block.code.replace("\\\n", " "))
    return [words for step in steps if (words := shlex.split(step, comments=True))]
