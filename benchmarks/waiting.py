"""What a person waits for: the import, a build, an assignment, a slider. All wall time."""

import json
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import nbformat
import numpy as np
from playwright.sync_api import Page, sync_playwright

from benchmarks.timing import show
from sirlib.course.chapters import chapter_paths, find_course
from sirlib.course.publish.init import init
from sirlib.course.publish.pdf import launch
from tests.browser.lab import running_lab

DRAG = """(root) => {
    const times = [], input = root.querySelector("input");
    for (let k = 0; k <= 40; k++) {
        const start = performance.now();
        input.value = Math.round((input.max * k) / 40);
        input.dispatchEvent(new Event("input", { bubbles: true }));
        root.getBoundingClientRect();
        times.push(performance.now() - start);
    }
    return times;
}"""
LAB_DRAG = """async (handle) => {
    const times = [], box = handle.closest(".widget-vbox");
    const picture = box.querySelector(".sl-explorer").parentElement;
    for (let k = 0; k < 20; k++) {
        const start = performance.now(), key = k % 2 ? "ArrowLeft" : "ArrowRight";
        await new Promise((done) => {
            new MutationObserver(done).observe(picture, { childList: true });
            handle.dispatchEvent(new KeyboardEvent("keydown", { key, bubbles: true }));
            setTimeout(done, 2000);
        });
        picture.getBoundingClientRect();
        times.push(performance.now() - start);
        await new Promise((done) => setTimeout(done, 50));
    }
    return times;
}"""


def _timed(*arguments: str, cwd: Path | None = None) -> tuple[float, str]:
    start = time.perf_counter()
    done = subprocess.run([sys.executable, *arguments], cwd=cwd, capture_output=True, check=True)
    return time.perf_counter() - start, done.stdout.decode()


def imports(_: Path) -> None:
    """The least of nine fresh interpreters each."""
    lines = ["import sympy, scipy.integrate", "import sirlib", "from sirlib import simulate"]
    least = np.min([[_timed("-c", line)[0] for line in lines] for _ in range(9)], axis=0)
    rows = [(k, f"{s:.2f}", f"{s / least[0]:.2f}") for k, s in zip(lines, least, strict=True)]
    show("Import", ["Statement", "Seconds", "Ratio"], rows)


def book(_: Path) -> None:
    """A fresh copy, then again after the slowest chapter's code, and its prose, change."""
    with tempfile.TemporaryDirectory() as folder:
        init(course := Path(folder) / "course")
        cold, log = _timed("-m", "sirlib.course", "build", cwd=course)
        slowest, seconds = max(re.findall(r"Ran (\S+) in (\d+) s", log), key=lambda m: int(m[1]))
        notebook = nbformat.read(course / "book" / slowest, 4)
        rows = [("Cold", f"{cold:.0f}"), (f"Slowest chapter, {slowest}", seconds)]
        edits = {
            "code": nbformat.v4.new_code_cell("edited = True"),
            "prose": nbformat.v4.new_markdown_cell("One more sentence."),
        }
        for part, cell in edits.items():
            notebook.cells.append(cell)
            nbformat.write(notebook, course / "book" / slowest)
            warm, _ = _timed("-m", "sirlib.course", "build", cwd=course)
            rows.append((f"After editing its {part}", f"{warm:.0f}"))
    show("The book", ["Build", "Seconds"], rows)


def assign(_: Path) -> None:
    """Chapter 2 for a class, and for one that is ten times as large. The least of two runs each."""
    seconds: dict[int, list[float]] = {120: [], 1200: []}
    for size in [*seconds] * 2:
        with tempfile.TemporaryDirectory() as folder:
            roster = Path(folder) / "class.csv"
            roster.write_text("\n".join(["id", *(f"s{k}" for k in range(size))]))
            options = ["--students", str(roster), "--out", f"{folder}/week"]
            seconds[size].append(_timed("-m", "sirlib.course", "assign", "2", *options)[0])
    rows = [
        (str(size), f"{min(times):.1f}", f"{min(times) / min(seconds[120]):.1f}")
        for size, times in seconds.items()
    ]
    show("Assigning chapter 2", ["Students", "Seconds", "Ratio"], rows)


def _spread(times: list[list[float]]) -> str:
    """The median and the 95th centile for the slowest explorer."""
    slowest = max(times, key=np.median)
    return f"{np.median(slowest):.1f} / {np.quantile(slowest, 0.95):.1f}"


def _in_lab(tab: Page, name: str) -> list[list[float]]:
    run = "(command) => jupyterapp.commands.execute(...JSON.parse(command)).then(() => null)"
    tab.evaluate(run, json.dumps(["docmanager:open", {"path": f"workbook/{name}"}]))
    tab.wait_for_function(
        "(name) => { const now = jupyterapp.shell.currentWidget?.sessionContext;"
        "return now?.name === name && now.session?.kernel?.status === 'idle'; }",
        arg=name,
    )
    tab.evaluate(run, json.dumps(["notebook:run-all-cells"]))
    boxes = tab.locator(".jp-Notebook:visible .widget-vbox:has(.sl-explorer)")
    boxes.first.wait_for()
    times = []
    for box in boxes.all():
        box.scroll_into_view_if_needed()
        tab.wait_for_timeout(1000)
        times.append(box.locator(".noUi-handle").first.evaluate(LAB_DRAG))
    tab.evaluate(
        "async () => { const panel = jupyterapp.shell.currentWidget;"
        "await panel.sessionContext.shutdown(); panel.dispose(); }"
    )
    return times


def sliders(_: Path) -> None:
    """From the input event to the laid-out picture, for the first slider of every explorer."""
    course, rows = find_course(Path.cwd()), []
    _timed("-m", "sirlib.course", "build", cwd=course)
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        browser = launch(playwright)
        page, lab = browser.new_page(), browser.new_page()
        lab.set_default_timeout(120_000)
        with running_lab(course, Path(folder), whole=True) as address:
            lab.goto(address)
            lab.wait_for_selector(".jp-Notebook")
            for path in chapter_paths(course):
                page.goto((course / "_build" / "html" / "book" / f"{path.stem}.html").as_uri())
                page.evaluate("async () => { await formulas.all(); }")
                explorers = page.locator(".sl-explorer").all()
                size = sum(len(each.evaluate("e => e.outerHTML").encode()) for each in explorers)
                static = _spread([each.evaluate(DRAG) for each in explorers])
                rows.append(
                    (path.stem, static, _spread(_in_lab(lab, path.name)), f"{size / 1e3:.0f}")
                )
    show("A drag: median / 95th centile", ["Chapter", "Page, ms", "JupyterLab, ms", "KB"], rows)
