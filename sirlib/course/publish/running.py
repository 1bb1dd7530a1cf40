"""Run a course's pages, side by side. The site and the workbook share the results."""

import os
import time
from collections.abc import Iterable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor, as_completed
from pathlib import Path

from nbformat import NotebookNode

from sirlib.course.chapters import Chapter, CourseError
from sirlib.course.execution import fingerprint, kernel_environment, run_cached
from sirlib.course.forked_kernels import ForkedKernels
from sirlib.course.publish import editions

WORKERS = min(4, (os.cpu_count() or 1) + 1)  # one spare: a kernel idles as it starts and stops


def _prepare(chapters: Iterable[Chapter]) -> None:
    """Do here, once and with a plain message, what each kernel would do noisily on first use."""
    import matplotlib.font_manager  # noqa: F401  (builds its cache)

    if any("sl.datasets" in cell.source for each in chapters for cell in each.notebook.cells):
        from sirlib.data import datasets

        datasets.download()


def run_pages(
    course: Path, chapters: Mapping[Path, Chapter], *, solutions: bool
) -> Iterator[tuple[Path, NotebookNode]]:
    """Yield each chapter's page with its outputs as soon as it has them, and report progress."""
    _prepare(chapters.values())
    context = fingerprint(course / "book")
    cache = course / "_build" / "cache" / ("solutions" if solutions else "no-solutions")
    pages = {name: editions.page(each, solutions=solutions) for name, each in chapters.items()}

    kernels = ForkedKernels(kernel_environment(static=True))
    failures: list[str] = []

    def run(name: Path) -> float | None:
        """Return the seconds that a page took, or None if its outputs were remembered."""
        start, store = time.monotonic(), cache / f"{name.stem}.json"
        is_cached = run_cached(pages[name], course / name, store, context, kernels)
        return None if is_cached else time.monotonic() - start

    pool = ThreadPoolExecutor(WORKERS)
    try:
        running = {pool.submit(run, name): name for name in pages}
        for count, done in enumerate(as_completed(running), 1):
            name, progress = running[done], f"[{count}/{len(pages)}]"
            try:
                seconds = done.result()
            except CourseError as error:  # the others go on, so that one build finds every failure
                failures.append(str(error))
                print(f"{progress} {name.name} failed", flush=True)
                continue
            if seconds is not None:
                print(f"{progress} Ran {name.name} in {seconds:.0f} s", flush=True)
            yield name, pages[name]
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
        kernels.close()  # before the wait, or Ctrl+C would let each running page finish
        pool.shutdown()
    if failures:
        raise CourseError("\n\n".join(sorted(failures)))
