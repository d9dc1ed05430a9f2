"""The manual holds together, and its reference pages match the code."""

import re
import tomllib

import pytest

import netident as ni
from netident.signals.findings import CHECKS
from tests.docs import api, commands
from tests.docs.pages import DOCS, FENCED, PAGES, ROOT, blocks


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


def test_the_api_reference_has_a_line_for_each_name():
    assert api.PAGE.read_text("utf-8") == api.reference(), "Run: python tests/docs/api.py"


def test_the_api_reference_has_every_public_name():
    documented = [found for _, found in api.documented(prose(api.PAGE))]
    missing = []
    for name in ni.__all__:
        public = getattr(ni, name)
        members = {f"{name}.{m}": getattr(public, m) for m in getattr(public, "__all__", ())}
        for path, member in (members or {name: public}).items():
            missing += [] if any(member is entry for entry in documented) else [path]
    assert missing == []


def test_the_results_page_lists_every_note_code():
    source = "".join(path.read_text("utf-8") for path in (ROOT / "netident").rglob("*.py"))
    codes = {*re.findall(r'(?:Note|\.note)\(\s*"([\w-]+)"', source), *CHECKS}
    assert len(codes) > len(CHECKS)
    assert sorted(code for code in codes if f"`{code}`" not in prose(DOCS / "results.md")) == []


def test_the_method_page_lists_every_term_with_its_file():
    rows = [line for line in prose(DOCS / "method.md").splitlines() if line.startswith("| `")]
    listed = {
        (name, file.strip(" `"))
        for names, file in (row.split("|")[1:3] for row in rows)
        for name in re.findall(r"`([\w-]+)`", names)
    }
    defined = {
        (name, path.name)
        for path in (ROOT / "netident/refiners/likelihood").rglob("*.py")
        for name in re.findall(r'name: ClassVar\[str\] = "([\w-]+)"', path.read_text("utf-8"))
    }
    assert listed == defined - {("likelihood", "__init__.py")}


def test_the_picture_of_the_floors_is_the_import_contract():
    settings = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))
    layers = settings["tool"]["importlinter"]["contracts"][0]["layers"]
    picture = blocks((DOCS / "architecture.md").read_text("utf-8"))[1].code
    floors = [re.findall(r"(\w+)(?:/|\.py)(?= |$)", line) for line in picture.splitlines()]
    assert floors == [re.findall(r"\w+", layer) for layer in layers if layer != "__main__"]
