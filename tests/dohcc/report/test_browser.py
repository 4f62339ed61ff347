"""Drives the pages in Chromium. Every test also holds that its page logs and fetches nothing."""

import re
import shutil
import sys

import pytest

import dohcc
from dohcc.cli.main import main
from tests.dohcc.command import SAMPLES
from tests.dohcc.report.pages import MARKUP, OUTPUT, PROGRAM

playwright = pytest.importorskip("playwright.sync_api", reason="Playwright is not installed")
resource = pytest.importorskip("resource")
expect = playwright.expect
expect.set_options(timeout=30_000)

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
pytestmark = [
    pytest.mark.skipif(not CHROMIUM, reason="there is no chromium on PATH"),
    pytest.mark.skipif(
        resource.getrlimit(resource.RLIMIT_AS)[0] != resource.RLIM_INFINITY,
        reason="Chromium cannot start under 'ulimit -v'",
    ),
]


@pytest.fixture(scope="module")
def tab():
    """One for all the tests, since each new one starts a process."""
    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=CHROMIUM)
        yield browser.new_page(viewport={"width": 1366, "height": 768})
        browser.close()


@pytest.fixture
def visit(tab):
    troubles, opened = [], []
    listeners = {
        "console": lambda message: troubles.append(message.text),
        "pageerror": lambda error: troubles.append(error.stack),
        "dialog": lambda dialog: (troubles.append(dialog.message), dialog.dismiss()),
        "request": lambda request: request.url in opened or troubles.append(request.url),
    }
    for event, listener in listeners.items():
        tab.on(event, listener)

    def visit(path):
        opened.append(path.as_uri())
        tab.goto(path.as_uri())
        return tab

    yield visit
    tab.evaluate("0")  # Lets the last events arrive.
    for event, listener in listeners.items():
        tab.remove_listener(event, listener)
    assert troubles == []


def written(folder, name, text, **options):
    (folder / name).write_text(text)
    dohcc.write_report(folder / name, folder / "report.html", dohcc.Options(**options))
    return folder / "report.html"


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    return written(tmp_path_factory.mktemp("browser"), "program.c", PROGRAM, machine="cached")


def show(page, title):
    page.locator("#tabs button", has_text=title).dispatch_event("click")


def tour(page):
    """Shows every block of every function in every tab; gives the text of each tab."""
    return page.evaluate(
        """() => {
        const menu = (name) => document.querySelector(`select[aria-label=${name}]`);
        function each(name, visit) {
            for (let at = 0; at < (menu(name)?.length ?? 1); at++) {
                if (menu(name)) menu(name).selectedIndex = at;
                menu(name)?.dispatchEvent(new Event("change"));
                visit();
            }
        }
        const texts = {};
        for (const tab of document.querySelectorAll("#tabs button")) {
            tab.click();
            texts[tab.textContent] = "";
            const view = document.querySelector("#view");
            const read = () => texts[tab.textContent] += view.textContent;
            each("Function", () => each("Block", read));
        }
        return texts;
    }"""
    )


def test_every_view_shows_its_part(visit, report):
    texts = tour(visit(report))
    wanted = {
        "Profile": "misprediction",
        "Passes": "unchanged by",
        "T1/T2": "heads the entrances",
        "Regions": "improper",
        "Predicates": "digraph",
        "Flow": "cycles",
        "Schedule": "The kernel by stage",
        "Registers": "total.r",
        "Trace": "pbrr",
        "Output": OUTPUT,
    }
    assert list(texts) == list(wanted)
    for title, words in wanted.items():
        assert words in texts[title]
        assert not re.search(r"undefined|NaN|\[object", texts[title])


def test_a_source_line_is_lit_in_every_view(visit, report):
    page = visit(report)
    expect(page.locator('.line[data-place="0:16"] .share')).to_contain_text("%")
    page.locator('.line[data-place="0:17"] .count').click()
    for title in ("Profile", "Predicates", "Schedule"):
        show(page, title)
        lit = page.locator("#view .lit").all_text_contents()
        assert any("100" in text for text in lit), title
    show(page, "Passes")
    expect(page.locator('[data-pass="hyperblock"]')).to_have_class(re.compile("touches"))
    page.keyboard.press("Escape")
    expect(page.locator(".lit, .touches")).to_have_count(0)


def test_a_pass_opens_side_by_side_and_its_values_can_be_followed(visit, report):
    page = visit(report)
    show(page, "Passes")
    expect(page.locator('[data-pass="inline"] .removed', has_text="call @twice")).to_be_visible()
    conversion = page.locator('[data-pass="hyperblock"]')
    expect(conversion.locator(".pair")).to_have_count(0)
    conversion.locator("summary").click()
    expect(conversion.locator(".removed", has_text="br p").first).to_be_visible()
    conversion.locator(".added", has_text=" if p").locator('[data-name="large"]').first.click()
    expect(page.locator("#source .named")).to_have_text(["large"] * 3)
    expect(page.locator("#source .lit")).to_contain_text("large")


def test_an_operation_says_what_it_waits_for(visit, report):
    page = visit(report)
    page.locator(".profile a", has_text="tangle").first.click()
    expect(page.get_by_role("tab", selected=True)).to_have_text("Schedule")
    page.locator('.op[title^="needs r"]').first.click()
    register = re.findall(r"(?:needs|written as) ([^ ,]+)", page.locator(".why").text_content())[-1]
    assert register in page.locator(".op.cause").first.text_content().split(" = ")[0]


def test_operations_are_coloured_by_their_guards(visit, report):
    page = visit(report)
    show(page, "Schedule")
    cells = "all => all.map(op => [op.textContent, getComputedStyle(op).backgroundColor])"
    colours = {}
    for text, colour in page.locator(".op").evaluate_all(cells):
        assert colours.setdefault(text.partition(" if ")[2], colour) == colour
    assert len(set(colours.values())) > 2


def test_the_reduction_ends_with_one_node(visit, report):
    page = visit(report)
    show(page, "T1/T2")
    expect(page.locator(".spent")).to_have_count(0)
    page.locator("#next").click()
    expect(page.locator(".node.spent")).to_have_count(1)
    page.get_by_label("Step").press("End")
    expect(page.locator(".node:not(.spent)")).to_have_count(1)
    expect(page.locator(".edge:not(.spent, .current)")).to_have_count(0)


def test_the_trace_steps(visit, report):
    page = visit(report)
    show(page, "Trace")
    cycle = page.locator(".cycle.current > :first-child")
    page.keyboard.press("ArrowRight")
    assert int(cycle.text_content()) > 1
    page.keyboard.press("ArrowLeft")
    expect(cycle).to_have_text("1")
    page.get_by_label("Step").fill("100")
    expect(page.locator(".nullified").first).to_be_visible()
    expect(page.locator(".line.running").first).to_be_visible()


def test_the_page_follows_the_colour_scheme_and_fits_a_laptop(visit, report):
    page = visit(report)
    show(page, "Schedule")
    for scheme, is_dark in (("dark", True), ("light", False)):
        page.emulate_media(color_scheme=scheme)
        colour = page.evaluate("getComputedStyle(document.body).backgroundColor")
        assert (int(re.search(r"\d+", colour)[0]) < 128) == is_dark
    assert page.evaluate("document.documentElement.scrollWidth") == 1366


def test_markup_stays_text_and_a_fault_is_shown(visit, tmp_path):
    name = "<img src=x onerror=alert(1)>.c"
    text = (
        f"#include <stdio.h>\n// {MARKUP}\n"
        f'int constructor(int n) {{ puts("{MARKUP}"); fputs("{MARKUP}", stderr); return 1 / n; }}\n'
        "int main(int argc, char **argv) { return constructor(argc - 1); }\n"
    )
    page = visit(written(tmp_path, name, text, level=0))
    expect(page.locator("#fault")).to_contain_text(f"{name}:3: error: division by zero")
    expect(page.locator(".line.faulty")).to_contain_text(MARKUP)
    expect(page.locator("h1")).to_contain_text(name)
    assert tour(page)["Output"].count(MARKUP) == 2
    expect(page.locator("img")).to_have_count(0)


def test_assembly_gets_the_views_that_need_no_compiler(visit, tmp_path):
    text = f"// {MARKUP}\nmain: b1 = pbrr @__proto__, 1\n__proto__: nop\nrts b0\n"
    texts = tour(visit(written(tmp_path, "a.s", text)))
    assert list(texts) == ["Profile", "Flow", "Schedule", "Trace", "Output"]
    assert MARKUP in texts["Schedule"] and "__proto__" in texts["Flow"]


def test_predicated_ir_is_drawn_without_graphviz(visit, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "pygraphviz", None)
    text = (SAMPLES / "predicates" / "lecture.ir").read_text()
    page = visit(written(tmp_path, "lecture.ir", text, level=1))
    tour(page)
    show(page, "Predicates")
    page.get_by_label("Function").select_option(value=page.get_by_text("lecture (").text_content())
    expect(page.locator(".node", has_text="(a < b) · 1").first).to_be_visible()


def test_a_comparison_has_bars_to_scale_and_no_bar_for_a_failure(visit, tmp_path):
    name = "<img src=x onerror=alert(1)>"
    (tmp_path / "good.c").write_text(PROGRAM.replace("return 3", "return 0"))
    (tmp_path / "good.expected").write_text(OUTPUT)
    (tmp_path / f"{name}.c").write_text("int main() { return 0; }")
    (tmp_path / f"{name}.expected").write_text(MARKUP)
    out = tmp_path / "comparison.html"
    assert main(["compare", str(tmp_path), "-O0", "-O1", "-j1", "--html", str(out)]) == 1
    page = visit(out)
    chart = page.locator("figure", has_text="Speed-up")
    expect(chart.locator(".group", has_text=name).locator(".measure")).to_have_text(
        ["wrong result"] * 2
    )
    good = chart.locator(".group", has_text="good")
    slow, fast = (bar.bounding_box()["width"] for bar in good.locator("i:not(.pale)").all())
    shown = float(good.locator(".measure").last.text_content().strip().removesuffix("×"))
    assert fast / slow == pytest.approx(shown, rel=0.02) and shown > 1
    expect(page.locator("#remarks")).to_contain_text(name)
    expect(page.locator("img")).to_have_count(0)
