"""Run notebooks for the book, reusing outputs while nothing that they depend on has changed."""

import atexit
import hashlib
import json
import logging
import os
import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from copy import deepcopy
from importlib.metadata import version
from pathlib import Path

import nbformat
from nbclient import NotebookClient
from nbclient.exceptions import CellExecutionError, CellTimeoutError, DeadKernelError
from nbformat import NotebookNode
from traitlets.config import Config

import sirlib
from sirlib.course.chapters import CourseError
from sirlib.course.forked_kernels import CAN_FORK, ForkedKernels
from sirlib.view.display import STATIC

CELL_SECONDS = 600
MAX_KERNELS = min(4, os.cpu_count() or 1)  # at once, when grading
_LIBRARIES = ("numpy", "scipy", "sympy", "matplotlib", "pandas")
_NEVER_IN_A_KERNEL = {"homework", "publish", "cli.py", "theme.py"}
_MAX_SOCKET_PATH = 90  # bytes: the limit is about 100, and a number is added
_DATA = {".csv", ".tsv", ".txt", ".xlsx", ".py"}
_NO_LOG = logging.Logger(__name__, logging.CRITICAL)  # Jupyter raises whatever it would log


def fingerprint(folder: Path) -> str:
    """Return a hash of sirlib, the numeric libraries' versions and the data files in `folder`."""
    package = Path(sirlib.__file__).parent
    sources = [path for path in package.rglob("*") if path.suffix in {".py", ".pyi", ".js", ".css"}]
    sources = [p for p in sources if not _NEVER_IN_A_KERNEL & set(p.relative_to(package).parts)]
    data = [path for path in folder.rglob("*") if path.suffix in _DATA]
    digest = hashlib.sha256(" ".join(map(version, _LIBRARIES)).encode())
    for path in sorted(sources + data):
        digest.update(path.name.encode() + path.read_bytes())
    return digest.hexdigest()


@contextmanager
def private_sockets() -> Iterator[Config]:
    """Yield settings for a kernel that talks through files, where the system allows it.

    Kernels that start side by side can otherwise be given the same free port.
    """
    with tempfile.TemporaryDirectory() as folder:
        address = Path(folder) / "k"
        is_possible = os.name == "posix" and len(os.fsencode(address)) < _MAX_SOCKET_PATH
        yield Config(KernelManager={"transport": "ipc", "ip": str(address)} if is_possible else {})


def kernel_environment(*, static: bool) -> dict[str, str]:
    """Return the variables for a kernel. With `static`, its outputs are for a page without one."""
    environment = {**os.environ, "TQDM_DISABLE": "1", "OMP_NUM_THREADS": "1"}
    environment[STATIC] = "1" if static else ""
    environment.pop("MPLBACKEND", None)
    return environment


def run(
    notebook: NotebookNode, path: Path, *, static: bool, kernels: ForkedKernels | None = None
) -> None:
    """Fill in the outputs, working in the folder of `path`. An error or a warning is fatal."""
    client = NotebookClient(
        notebook,
        timeout=CELL_SECONDS,
        kernel_name="python3",
        log=_NO_LOG,
        record_timing=False,
        store_widget_state=False,
        shutdown_kernel="immediate" if static else "graceful",
        extra_arguments=["--log-level=ERROR", "--HistoryManager.enabled=False"],
    )
    try:
        with private_sockets() as client.config:
            if kernels and CAN_FORK:
                client.km = kernels.manager(client.config)
                client.km.log = _NO_LOG
            client.execute(cwd=str(path.parent), env=kernel_environment(static=static))
    except (CellExecutionError, CellTimeoutError, DeadKernelError) as error:
        plain = re.sub(r"\x1b\[[\d;]*m", "", str(error))
        raise CourseError(f"{path.name} failed.\n{plain}") from None
    finally:
        atexit.unregister(client._cleanup_kernel)  # left behind if the kernel ends as it starts
    for cell in notebook.cells:
        for output in cell.get("outputs", ()):
            if output.get("name") == "stderr":
                raise CourseError(
                    f"{path.name} warned in this cell:\n{cell.source}\n\n{output.text}"
                )


def run_cached(
    notebook: NotebookNode, path: Path, cache: Path, context: str, kernels: ForkedKernels
) -> bool:
    """Fill in the outputs from the file `cache` if it is current. Return whether it was."""
    notebook.metadata["language_info"] = {"name": "python", "pygments_lexer": "ipython3"}
    cells = [cell for cell in notebook.cells if cell.cell_type == "code"]
    key = hashlib.sha256(json.dumps([context, [c.source for c in cells]]).encode()).hexdigest()
    try:
        stored = json.loads(cache.read_text(encoding="utf-8"))[key]
    except (OSError, ValueError, KeyError):
        metadata = deepcopy(notebook.metadata)
        run(notebook, path, static=True, kernels=kernels)
        notebook.metadata = metadata  # the same file whether it was run or remembered
        cache.parent.mkdir(parents=True, exist_ok=True)
        stored = [{"outputs": c.outputs, "execution_count": c.execution_count} for c in cells]
        cache.write_text(json.dumps({key: stored}), encoding="utf-8")
        return False
    for cell, results in zip(cells, stored, strict=True):
        cell.update(nbformat.from_dict(results))
    return True
