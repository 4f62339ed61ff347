"""The size of each sample's report, and the time that Chromium takes to open it.

    python -m benchmarks.report [FILE...]

Times are CPU seconds: of this process to write the page, and of the page's thread in the browser
to load it and then to show its slowest tab.
"""

from __future__ import annotations

import shutil
import sys
import tempfile
import time
from pathlib import Path

from playwright.sync_api import Browser, sync_playwright

import dohcc
from benchmarks.common import SAMPLES

_PAINTED = "new Promise(done => requestAnimationFrame(() => setTimeout(done)))"


def browser_seconds(browser: Browser, path: Path) -> tuple[float, float]:
    page = browser.new_page(viewport={"width": 1366, "height": 768})
    session = page.context.new_cdp_session(page)
    session.send("Performance.enable", {"timeDomain": "threadTicks"})

    def busy() -> float:
        page.evaluate(_PAINTED)
        metrics = session.send("Performance.getMetrics")["metrics"]
        return float(next(each["value"] for each in metrics if each["name"] == "TaskDuration"))

    page.goto(path.as_uri())
    opening, tabs = busy(), []
    for tab in page.locator("#tabs button").all():
        before = busy()
        tab.dispatch_event("click")
        tabs.append(busy() - before)
    page.close()
    return opening, max(tabs)


def main() -> None:
    programs = [Path(name) for name in sys.argv[1:]] or SAMPLES
    print(f"{'program':<14}{'MB':>6}{'write':>8}{'open':>8}{'tab':>8}")
    with sync_playwright() as playwright, tempfile.TemporaryDirectory() as folder:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        for program in programs:
            path, start = Path(folder, f"{program.stem}.html"), time.process_time()
            dohcc.write_report(program, path)
            seconds = time.process_time() - start, *browser_seconds(browser, path)
            times = "".join(f"{each:8.2f}" for each in seconds)
            print(f"{program.stem:<14}{path.stat().st_size / 1e6:6.2f}{times}", flush=True)


if __name__ == "__main__":
    main()
