"""Start JupyterLab on the workbook, or on the authors' source."""

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from importlib.util import find_spec
from pathlib import Path


def open_lab(course: Path, folder: Path, options: Sequence[str], *, myst: bool) -> int:
    """Run JupyterLab in the course, with the first notebook of `folder` open.

    Without `myst`, jupyterlab-myst is switched off: it would number the equations its own way.
    """
    if myst and not find_spec("jupyterlab_myst"):
        print("Theorems and exercises will show as raw text unless you install jupyterlab-myst.")
    first = sorted(folder.glob("[0-9]*.ipynb"))[:1]
    opening = [f"--LabApp.default_url=/lab/tree/{folder.name}/{path.name}" for path in first]
    with tempfile.TemporaryDirectory() as settings:
        page = Path(settings) / "labconfig" / "page_config.json"
        page.parent.mkdir()
        disabled = {} if myst else {"jupyterlab-myst": True}
        page.write_text(json.dumps({"disabledExtensions": disabled}), encoding="utf-8")
        search_path = filter(None, [settings, os.environ.get("JUPYTER_CONFIG_PATH")])
        environment = os.environ | {"JUPYTER_CONFIG_PATH": os.pathsep.join(search_path)}
        command = [sys.executable, "-m", "jupyterlab", *opening, *options]
        server = subprocess.Popen(command, cwd=course, env=environment)
        while True:
            try:
                return server.wait()
            except KeyboardInterrupt:
                # In a terminal, Ctrl+C reaches JupyterLab too, which asks before it stops.
                if not os.isatty(0):
                    server.terminate()
