"""The manual holds together, and its reference pages match the code."""

import re
from importlib import import_module

import pytest

import netident as ni
from tests.docs import commands
from tests.docs.pages import DOCS, FENCED, PAGES, ROOT


def prose(page):
    return FENCED.sub("", page.read_text("utf-8"))


def anchors(page):
    titles = re.findall(r"^#+ +(.*)$", prose(page), re.MULTILINE)
    return {"-".join(re.sub(r"[^\w\s-]", "", title.lower()).split()) for title in titles}


def broken_links(page):
    broken = []
    for link in re.findall(r"\]\(([^)\s]+)", re.sub(r"`[^`\n]*`", "", prose(page))):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        if "://" not in link and not (
            target.exists() and (not anchor or anchor in anchors(target))
        ):
            broken.append(link)
    return broken


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_resolve(page):
    assert broken_links(page) == []


def test_a_broken_link_is_noticed(tmp_path):
    page = tmp_path / "a.md"
    page.write_text("# A `b` c\n[1](a.md#a-b-c) [2](#other) ![3](b.png) `x[0](y)`")
    assert broken_links(page) == ["#other", "b.png"]


@pytest.mark.parametrize("listing", [ROOT / ".mkdocs.yml", DOCS / "index.md"], ids=["nav", "index"])
def test_every_page_is_listed(listing):
    listed = set(re.findall(r"[\w-]+\.md", listing.read_text("utf-8")))
    assert listed | {"index.md"} == {page.name for page in DOCS.glob("*.md")}


def test_the_command_reference_is_the_commands_own_help():
    written = commands.PAGE.read_text("utf-8")
    assert written == commands.reference(), "Run: python tests/docs/commands.py"


def test_the_api_reference_has_every_public_name():
    documented = []
    for path in re.findall(r"^::: (\S+)", prose(DOCS / "api.md"), re.MULTILINE):
        module, _, name = path.rpartition(".")
        found = getattr(import_module(module), name, None) or import_module(path)
        documented += [found, *(getattr(found, member) for member in getattr(found, "__all__", ()))]
    missing = []
    for name in ni.__all__:
        public = getattr(ni, name)
        members = {f"{name}.{m}": getattr(public, m) for m in getattr(public, "__all__", ())}
        for path, member in (members or {name: public}).items():
            missing += [] if any(member is entry for entry in documented) else [path]
    assert missing == []
