"""Run a student's cells and the tests in a kernel, or recall an earlier run."""

import hashlib
import logging
import os
import re
import subprocess
import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import nbformat
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import AsyncKernelManager
from nbclient.exceptions import CellTimeoutError, DeadKernelError
from nbformat import NotebookNode
from nbformat.v4 import new_code_cell, new_notebook, new_output
from nbgrader.preprocessors import Execute, LimitOutput

import sirlib
from sirlib.course.chapters import CourseError
from sirlib.course.execution import CELL_SECONDS, fingerprint, private_sockets
from sirlib.course.hidden import PASSED
from sirlib.course.homework.submissions import Section, sets_any

MAX_OUTPUT = 5_000_000  # characters from one cell
MAX_STOPS = 3  # cells in one notebook that may hang or kill the kernel
MAX_RETRIES = 4  # runs of one test, besides the one in its own place
STOPPED = "Stopped"  # the name of the error that such a cell is given
# Errors that may not be the student's doing.
_MACHINE_ERRORS = {STOPPED, "MemoryError", "OSError", "BlockingIOError", "DownloadError"}
_CELL_FILE = re.compile(r"(?<=\()\d+\.py, (?=line \d+\)$)")  # the kernel's name for a cell
_PREAMBLE = """# Figures are drawn into the notebook, whichever backend a cell asks for.
import sirlib.course.hidden, matplotlib
get_ipython().run_line_magic("matplotlib", "inline")
get_ipython().register_magic_function(lambda line: None, magic_name="matplotlib")
matplotlib.use = lambda *arguments, **options: None
del sirlib, matplotlib"""


def error_of(cell: NotebookNode) -> str:
    """Return the error that a cell raised, as "NameError: ...", or ""."""
    errors = (each for each in cell.get("outputs", ()) if each.output_type == "error")
    text = next((f"{error.ename}: {error.evalue}"[:500] for error in errors), "")
    return text.encode(errors="replace").decode()


def passed(test: NotebookNode) -> bool:
    """Whether a test ran to its last line. nbgrader alone would pass one that never ran."""
    said = "".join(each.text for each in test.outputs if each.get("name") == "stdout")
    return not error_of(test) and said.strip().endswith(PASSED)


def _retry_points(section: Section, sections: list[Section]) -> list[NotebookNode]:
    """Return the cells after which an answer may be right, though it is not where it is tested."""
    code = [cell for cell in section.cells if cell.cell_type == "code"]
    above = [cell for cell in code if not cell.metadata.below_test]
    points = [cell for cell in code[-1:] if cell.metadata.below_test]
    for other in [section, *reversed(sections)]:
        shares_a_name = other is not section and set(other.names) & set(section.names)
        for cell in other.written:
            if sets_any(cell, section.names) and (cell.metadata.below_test or not shares_a_name):
                points.append(cell)
    distinct = {id(cell): cell for cell in points if not above or cell is not above[-1]}
    return list(distinct.values())[:MAX_RETRIES]


def arrange(sections: list[Section]) -> NotebookNode:
    """Return the notebook to run, and note in each section the runs of its test.

    The notebook shares its cells with the sections, so running it gives them their outputs.
    """
    retries: dict[int, list[NotebookNode]] = {}
    for section in sections:
        if section.test:
            section.test.metadata["tests"] = section.label
            section.attempts = [section.test]
            for cell in _retry_points(section, sections):
                retry = new_code_cell(section.test.source, metadata={"tests": section.label})
                section.attempts.append(retry)
                retries.setdefault(id(cell), []).append(retry)
    cells = [new_code_cell(_PREAMBLE), *sections[0].given]
    for cell in cells:
        cell.metadata["set_up"] = True
    for section in sections:
        above = [cell for cell in section.cells if not cell.metadata.below_test]
        below = [cell for cell in section.cells if cell.metadata.below_test]
        given = [] if section is sections[0] else section.given
        for cell in [*given, *above, *section.attempts[:1], *below]:
            cells += [cell, *retries.get(id(cell), ())]
    notebook = new_notebook()
    notebook.cells = cells
    return notebook


class _Runner(Execute):
    """nbgrader's runner, which here kills a kernel that prints without end."""

    printed = 0

    def kill(self) -> None:
        """End the kernel at once. Any thread may call this."""
        if self.km and (process := getattr(self.km.provisioner, "process", None)):
            process.kill()

    def process_message(self, msg: Any, cell: NotebookNode, cell_index: int) -> Any:
        self.printed += 500 + len(str(msg["content"]))
        if self.printed > MAX_OUTPUT:
            return self.kill()
        if msg["msg_type"] == "error":
            msg["content"]["evalue"] = _CELL_FILE.sub("", str(msg["content"].get("evalue", "")))
        with suppress(nbformat.ValidationError):  # an output that no notebook could hold
            return super().process_message(msg, cell, cell_index)

    def on_cell_executed(self, **event: Any) -> None:
        requests = event["execute_reply"]["content"].get("payload", ())
        if any(request["source"] == "ask_exit" for request in requests):
            raise DeadKernelError  # exit() acts later, and the next cell would get the blame
        super().on_cell_executed(**event)

    def create_kernel_manager(self) -> AsyncKernelManager:
        # With no folders to search, the only kernel is that of the Python which is running now.
        own = KernelSpecManager(kernel_dirs=[])
        self.km = AsyncKernelManager(
            kernel_name="python3", kernel_spec_manager=own, log=self.log, config=self.config
        )
        return self.km


def machine_failure(what: str) -> CourseError:
    """Return the error for a fault that is not a student's."""
    return CourseError(
        f"{what}. No student is to blame, so no mark has changed: mend it and rerun."
    )


class Kernels:
    """Runs notebooks, from any number of threads."""

    def __init__(self, root: Path, timeout: int) -> None:
        self.timeout = timeout
        self._cancelled = threading.Event()
        self._live: set[_Runner] = set()
        # A run is out of date once sirlib changes, or any package comes, goes or is upgraded.
        packages = {each.name for path in sys.path for each in Path(path).glob("*.dist-info")}
        self._context = [fingerprint(root / "source"), sorted(packages)]

    def cancel(self) -> None:
        """End the runs in progress, and keep nothing of them."""
        self._cancelled.set()
        for runner in list(self._live):
            runner.kill()

    def _stop_if_cancelled(self) -> None:
        if self._cancelled.is_set():
            raise InterruptedError

    @contextmanager
    def _kernel(self, notebook: NotebookNode) -> Iterator[_Runner]:
        runner = _Runner(interrupt_on_timeout=False, shutdown_kernel="immediate")
        runner.nb, runner.log = notebook, logging.Logger("quiet", logging.CRITICAL)
        runner.record_timing, runner.iopub_timeout = False, self.timeout
        runner.startup_timeout, runner.coalesce_streams = CELL_SECONDS, True
        with ExitStack() as stack:
            runner.config = stack.enter_context(private_sockets())
            self._live.add(runner)
            stack.callback(self._live.discard, runner)
            folder = stack.enter_context(tempfile.TemporaryDirectory(ignore_cleanup_errors=True))
            environment = {**os.environ, "OMP_NUM_THREADS": "1"}
            environment["IPYTHONDIR"] = str(Path(folder, ".ipython"))  # no start-up scripts
            environment.pop("MPLBACKEND", None)
            home = Path(sirlib.__file__).parents[1]
            if home.name not in ("site-packages", "dist-packages"):  # a checkout
                paths = [str(home), environment.get("PYTHONPATH")]
                environment["PYTHONPATH"] = os.pathsep.join(filter(None, paths))
            quiet = dict.fromkeys(("stdout", "stderr"), subprocess.DEVNULL)
            try:
                stack.enter_context(runner.setup_kernel(cwd=folder, env=environment, **quiet))
            except (RuntimeError, OSError) as error:
                raise machine_failure(f"No kernel starts in {sys.executable} ({error})") from None
            yield runner

    def _attempt(self, notebook: NotebookNode, stopped: set[int]) -> tuple[int, str] | None:
        """Run all but the `stopped` cells. Return the place of one that ends the run, and why."""
        right: set[str] = set()
        with self._kernel(notebook) as runner:
            for place, cell in enumerate(notebook.cells):
                self._stop_if_cancelled()
                label, is_set_up = cell.metadata.get("tests"), cell.metadata.get("set_up")
                is_needless = label in right and "nbgrader" not in cell.metadata
                if place in stopped or is_needless:
                    continue
                runner.printed = 0
                runner.timeout = CELL_SECONDS if is_set_up else self.timeout
                why = ""
                try:
                    runner.execute_cell(cell, place, store_history=False)
                except CellTimeoutError:
                    why = f"ran for over {runner.timeout} s"
                except DeadKernelError:
                    why = "killed the kernel"
                self._stop_if_cancelled()
                if is_set_up and (why or error_of(cell)):  # none of the student's code has run
                    fault = why or f"raised {error_of(cell)}"
                    raise machine_failure(f"The set-up {fault} in {sys.executable}")
                if why:
                    return place, "printed too much" if runner.printed > MAX_OUTPUT else why
                if label and passed(cell):
                    right.add(label)
        return None

    def execute(self, notebook: NotebookNode) -> None:
        """Fill in the outputs, leaving out each cell that ends the run."""
        stopped: dict[int, str] = {}
        while len(stopped) < MAX_STOPS:
            for cell in _code(notebook):
                cell.outputs = []
            if not (stop := self._attempt(notebook, set(stopped))):
                break
            stopped[stop[0]] = stop[1]
        for place, why in stopped.items():
            error = new_output("error", ename=STOPPED, evalue=f"This cell {why}.")
            notebook.cells[place].outputs = [error]
        notes = [f"a cell {why}, and was left out" for why in stopped.values()]
        if len(stopped) == MAX_STOPS:
            notes.append("the cells after that were not run")
        notebook.metadata["notes"] = notes
        if stopped:
            notebook.metadata["timeout"] = self.timeout
        LimitOutput().preprocess(notebook, {})

    def run(self, notebook: NotebookNode, store: Path) -> list[str]:
        """Fill in the outputs, from `store` if the same code has been run. Return any notes."""
        code = _code(notebook)
        key = hashlib.sha256(repr([self._context, [c.source for c in code]]).encode()).hexdigest()
        try:
            earlier = nbformat.reader.reads(store.read_text(encoding="utf-8"))
            same_limit = earlier.metadata.get("timeout", self.timeout) == self.timeout
            is_current = earlier.metadata.key == key and same_limit
        except (OSError, ValueError, AttributeError, nbformat.ValidationError):
            is_current = False
        if is_current:
            notebook.metadata = earlier.metadata
            for cell, stored in zip(code, _code(earlier), strict=True):
                cell.outputs = stored.outputs
            if [c.source for c in earlier.cells] == [c.source for c in notebook.cells]:
                return list(notebook.metadata.notes)
        else:
            self.execute(notebook)
            notebook.metadata["key"] = key if _is_beyond_doubt(notebook) else ""
        store.parent.mkdir(parents=True, exist_ok=True)
        store.write_bytes(nbformat.v4.writes(notebook).encode(errors="replace"))
        return list(notebook.metadata.notes)


def _code(notebook: NotebookNode) -> list[NotebookNode]:
    return [cell for cell in notebook.cells if cell.cell_type == "code"]


def _is_beyond_doubt(notebook: NotebookNode) -> bool:
    """Whether a run may be reused: not if a busy or failing machine could have cost it a mark."""
    tests = [cell for cell in notebook.cells if "tests" in cell.metadata]
    right = {test.metadata.tests for test in tests if passed(test)}
    if right == {test.metadata.tests for test in tests}:
        return True
    words = re.findall(r"\w+", " ".join(map(error_of, notebook.cells)))
    return _MACHINE_ERRORS.isdisjoint(words)
