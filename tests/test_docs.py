"""The manual keeps up with the product."""

import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
INDEX = ROOT / "docs/README.md"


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
