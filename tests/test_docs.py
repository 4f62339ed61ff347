"""The manual's listings, examples and links, against the product."""

import re
import shlex

import pytest

import dohcc
from tests.dohcc import command
from tests.dohcc.command import ROOT

DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", *sorted(DOCS.glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)


def bare(line):
    """Without the source line and the facts, which listings leave out."""
    return re.sub(r" \{\w.*\}$", "", re.sub(r"\s+// tour.c.*", "", line))


@pytest.mark.parametrize(
    ("page", "listing"),
    [
        (page, listing)
        for page in (PAGES[0], DOCS / "tour.md")
        for listing in blocks(page, "console")
    ],
    ids=lambda value: value.split("\n")[0] if isinstance(value, str) else value.name,
)
def test_a_listing_is_what_its_command_prints(page, listing):
    typed, _, shown = listing.partition("\n")
    printed = command.dohcc(*shlex.split(typed.rpartition("dohcc ")[2]), cwd=page.parent).stdout
    assert shown and shown in "".join(f"{bare(line)}\n" for line in printed.splitlines())


def test_the_tour_shows_its_own_source():
    assert blocks(DOCS / "tour.md", "c")[0] in (DOCS / "tour.c").read_text()


@pytest.mark.parametrize("page", ["usage.md", "comparing.md"])
def test_python_examples_run(page, monkeypatch, capsys):
    monkeypatch.chdir(ROOT)
    (example,) = blocks(DOCS / page, "python")
    exec(example, {})
    assert capsys.readouterr().out


def test_the_ir_example_runs(tmp_path):
    (tmp_path / "example.ir").write_text(blocks(DOCS / "ir.md", "")[0])
    run = dohcc.run(tmp_path / "example.ir")
    assert (run.stdout, run.exit_code) == (b"hi\n\n", 7)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading).lower().replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    prose = re.sub(
        r"```.*?```|`[^`\n]*`|^    .*?$", "", page.read_text(), flags=re.DOTALL | re.MULTILINE
    )
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", prose):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text()
    assert [page.name for page in PAGES[1:] if f"docs/{page.name}" not in readme] == []
