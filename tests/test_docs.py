"""The manual keeps up with the product."""

import doctest
import re
import shlex
from pathlib import Path

import pytest
from typer.testing import CliRunner

from tailcast_service.cli import app
from tests.service.processes import environment

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").rglob("*.md"))]
INDEX = ROOT / "docs/README.md"
EXTRACT = ROOT / "examples/bank_extract"


def prose(page):
    return re.sub(r"```.*?```", "", page.read_text(), flags=re.DOTALL)


def anchors(page):
    headings = re.findall(r"^#+ (.*)$", prose(page), flags=re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose(page)):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"


def test_the_index_lists_every_page():
    paths = [page.relative_to(INDEX.parent).as_posix() for page in INDEX.parent.glob("*/*.md")]
    assert paths
    assert [path for path in paths if f"({path})" not in prose(INDEX)] == []


def test_every_warning_has_a_row_in_a_table():
    sources = [
        path.read_text() for package in ("tailcast", "service") for path in (ROOT / package).rglob("*.py")
    ]
    codes = set(re.findall(r'ResultWarning\(\s*code="(\w+)"', "".join(sources)))
    first_cells = " ".join(re.findall(r"^\|([^|]*)\|", "".join(map(prose, PAGES)), flags=re.MULTILINE))
    assert "few_tail_scenarios" in codes
    assert codes - set(re.findall(r"`(\w+)`", first_cells)) == set()


def tutorial_blocks(*languages):
    text = (ROOT / "docs/start/tutorial.md").read_text()
    blocks = re.findall(r"^```(\w+)\n(.*?)^```", text, flags=re.DOTALL | re.MULTILINE)
    found = [(language, block) for language, block in blocks if language in languages]
    assert {language for language, _ in found} == set(languages)
    return found


def test_the_tutorial_quotes_the_files_as_they_are():
    files = [path.read_text() for path in EXTRACT.glob("*.*")]
    for _, block in tutorial_blocks("csv", "yaml"):
        assert any(block in text for text in files), block


def test_the_tutorials_notebook_gives_what_it_shows(monkeypatch):
    monkeypatch.chdir(EXTRACT)
    session = "".join(block for _, block in tutorial_blocks("pycon"))
    examples = doctest.DocTestParser().get_doctest(session, {}, "tutorial", None, 0)
    assert doctest.DocTestRunner().run(examples) == (0, session.count(">>> "))


def test_the_tutorials_commands_print_what_it_shows(monkeypatch):
    """A block of text quotes the latest command's output, and `...` stands for what it leaves out."""
    monkeypatch.chdir(EXTRACT)
    printed = ""
    for language, block in tutorial_blocks("sh", "text"):
        if block.startswith("tailcast "):
            done = CliRunner().invoke(app, shlex.split(block)[1:], env=environment(), catch_exceptions=False)
            assert done.exit_code == 0, done.output
            printed = " ".join(done.stdout.split())
        elif language == "text":
            for passage in block.split("..."):
                assert " ".join(passage.split()) in printed


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_the_paths_that_a_page_names_exist(page):
    folders = "api_schemas|benchmarks|cpu_fallback|deploy|examples|gpu|service|tailcast|tests"
    paths = re.findall(rf"(?<![\w./-])(?:{folders})/[\w./-]*[\w/]", page.read_text())
    made_by_recipes = re.compile("digitals|drawdown")
    assert [path for path in paths if not (ROOT / path).exists() and not made_by_recipes.search(path)] == []
