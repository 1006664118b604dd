"""The README and docs/: every example runs, and every link leads somewhere.

A page's blocks run in order in one empty folder, and its Python blocks share a namespace. A block whose first
line is a file name in a comment is written to that file instead. Only `text` blocks are not run.
"""

import os
import re
import subprocess
import sys
from pathlib import Path
from urllib.parse import unquote, urlsplit

import pytest
from markdown_it import MarkdownIt

ROOT = Path(__file__).resolve().parents[1]
PAGES = ["README.md", *sorted(path.relative_to(ROOT).as_posix() for path in ROOT.glob("docs/**/*.md"))]
FILE_NAME = re.compile(r"(?:#|!|/\*) ([\w/]+\.\w+)(?: \*/)?\n")


def tokens(page):
    return MarkdownIt().enable("table").parse((ROOT / page).read_text(encoding="utf-8"))


def examples(page):
    return [token for token in tokens(page) if token.type == "fence" and token.info != "text"]


def links(page):
    """The file and the anchor of each link and picture that stays within the project."""
    inline = [child for token in tokens(page) for child in token.children or ()]
    addresses = [urlsplit(each.attrs[key]) for each in inline for key in ("href", "src") if key in each.attrs]
    here = ROOT / page
    return [
        ((here.parent / unquote(address.path)).resolve() if address.path else here, unquote(address.fragment))
        for address in addresses
        if not address.scheme
    ]


def anchors(page):
    """A page's headings, as GitHub spells them in an address."""
    parsed = tokens(page)
    headings = [
        parsed[index + 1].content for index, token in enumerate(parsed) if token.type == "heading_open"
    ]
    return [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


@pytest.mark.parametrize("page", [page for page in PAGES if examples(page)])
def test_the_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    namespace = {"__name__": "__main__"}
    for block in examples(page):
        line = block.map[0] + 1
        if named := FILE_NAME.match(block.content):
            Path(named[1]).write_text(block.content, encoding="utf-8")
        elif block.info == "python":
            exec(compile("\n" * line + block.content, ROOT / page, "exec"), namespace)
        else:
            assert block.info == "sh", f"{page}, line {line}: name the block's file, or mark it as text"
            result = subprocess.run(["sh", "-ec", block.content], capture_output=True, text=True, timeout=600)
            assert result.returncode == 0, f"{page}, line {line}:\n{result.stdout}{result.stderr}"


@pytest.mark.parametrize("page", PAGES)
def test_the_links_resolve(page):
    broken = [
        (path, anchor)
        for path, anchor in links(page)
        if not path.exists() or (anchor and anchor not in anchors(path))
    ]
    assert broken == []


def test_the_readme_lists_every_page():
    assert set(ROOT.glob("docs/*.md")) <= {path for path, _ in links("README.md")}
