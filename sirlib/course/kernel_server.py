"""A process that imports the numeric libraries once, and forks a fresh kernel on request.

Each line of its input is the JSON of a folder and of ipykernel's arguments. It answers with the
kernel's process id, and ends with its input. Its kernels end with it.
"""

import gc
import importlib
import json
import os
import signal
import sys
from contextlib import suppress

from ipykernel.kernelapp import IPKernelApp

_PRELOADED = (
    "matplotlib.backends.backend_agg",
    "matplotlib.pyplot",
    "networkx",
    "pandas",
    "scipy.stats",
    "sympy.combinatorics",  # sympy itself imports these three when it first needs them
    "sympy.physics.units",
    "sympy.tensor.tensor",
    "sirlib.course.audit",
    "sirlib.course.stills",
)


def _preload() -> None:
    import sirlib

    for module in _PRELOADED:
        with suppress(ImportError):  # a chapter that needs it will say so
            importlib.import_module(module)
    for name in dir(sirlib):
        getattr(sirlib, name)


def _become_kernel(folder: str, arguments: list[str]) -> None:
    os.setsid()
    signal.signal(signal.SIGCHLD, signal.SIG_DFL)
    os.dup2(os.open(os.devnull, os.O_RDONLY), sys.stdin.fileno())
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
    os.chdir(folder)
    IPKernelApp.launch_instance(arguments, parent_handle=os.getppid())


def serve() -> None:
    """Answer requests until there are no more."""
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)  # so a kernel that has ended leaves no zombie
    os.environ["MPLBACKEND"] = "module://matplotlib_inline.backend_inline"  # as ipykernel would
    gc.disable()
    _preload()
    gc.freeze()  # or each collection in a kernel would walk, and so copy, all that was imported
    gc.set_threshold(50_000)  # sympy and matplotlib make many objects, and few cycles
    gc.enable()
    for line in sys.stdin:
        if pid := os.fork():
            print(pid, flush=True)
        else:
            _become_kernel(*json.loads(line))
            os._exit(0)


if __name__ == "__main__":
    serve()
