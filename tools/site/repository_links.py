"""Pages link to the README and to other files of the repository, outside docs/. The site gets a
page for each, so that the same links work in both places."""

import os
import re
from pathlib import Path

from mkdocs.structure.files import File, InclusionLevel

ROOT = Path(__file__).resolve().parents[2]
DOCS = ROOT / "docs"
README = ROOT / "README.md"

_LINK = re.compile(r"(?<=\]\()[^)#:\s]+(?=[)#])")


def on_files(files, config):
    waiting, seen = [README, *DOCS.rglob("*.md")], set()
    while waiting:
        source = waiting.pop()
        if source in seen:
            continue
        seen.add(source)
        markdown = _as_markdown(source)
        targets = [(source.parent / link).resolve() for link in _LINK.findall(markdown)]
        waiting += filter(_is_outside_docs, targets)
        if _is_outside_docs(source):
            page = File.generated(
                config,
                _place(source).relative_to(DOCS).as_posix(),
                content=_relinked(markdown, source),
                inclusion=InclusionLevel.INCLUDED
                if source == README
                else InclusionLevel.NOT_IN_NAV,
            )
            files.append(page)


def on_page_markdown(markdown, page, **_):
    return markdown if page.file.generated_by else _relinked(markdown, DOCS / page.file.src_uri)


def _is_outside_docs(path):
    return path.exists() and path.is_relative_to(ROOT) and not path.is_relative_to(DOCS)


def _place(path):
    """Where it would be if it were a page. A missing file stays put, for the build to refuse."""
    if path == README:
        return DOCS / "readme.md"
    if path.suffix == ".ipynb":
        return path.with_suffix(".md")
    if _is_outside_docs(path):
        return DOCS / "repository" / f"{'-'.join(path.relative_to(ROOT).parts).lstrip('.')}.md"
    return path


def _relinked(markdown, source):
    def moved(link):
        target = _place((source.parent / link[0]).resolve())
        return Path(os.path.relpath(target, _place(source).parent)).as_posix()

    return _LINK.sub(moved, markdown)


def _as_markdown(path):
    title = f"# {path.relative_to(ROOT).as_posix()}\n\n"
    if path.is_dir():
        names = sorted(one.name for one in path.iterdir() if one.is_file())
        return title + "".join(f"- [{name}]({path.name}/{name})\n" for name in names)
    text = path.read_text(encoding="utf-8")
    if path.suffix == ".md":
        return text
    # Search leaves these out, as tables of numbers would bury the manual.
    return (
        f"---\nsearch:\n  exclude: true\n---\n{title}````{path.suffix[1:].lower()}\n{text}\n````\n"
    )
