"""Start kernels from `kernel_server`, which spares each notebook some seconds of imports."""

import json
import subprocess
import sys
import threading
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import psutil
from jupyter_client.connect import KernelConnectionInfo
from jupyter_client.manager import AsyncKernelManager
from jupyter_client.provisioning.local_provisioner import LocalProvisioner
from traitlets.config import Config

CAN_FORK = sys.platform == "linux"  # Windows has no fork, and macOS's libraries may not survive one


class ForkedKernels:
    """A source of kernels that threads can share. Its server starts with the first request."""

    def __init__(self, environment: Mapping[str, str]) -> None:
        self._environment, self._lock = environment, threading.Lock()
        self._server: Any = None
        self._is_closed = False

    def fork(self, folder: str, arguments: list[str]) -> psutil.Process:
        """Start a kernel in a folder, and return its process."""
        with self._lock:
            if self._is_closed:
                raise InterruptedError
            self._server = self._server or subprocess.Popen(
                [sys.executable, "-P", "-m", "sirlib.course.kernel_server"],
                cwd=folder,  # where matplotlib looks for its settings
                env=self._environment,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                bufsize=0,
                start_new_session=True,  # Ctrl+C is for the build, which then closes this
            )
            self._server.stdin.write(f"{json.dumps([folder, arguments])}\n".encode())
            if not (reply := self._server.stdout.readline()):
                raise OSError("No kernel could be started: see the error above.")
        return psutil.Process(int(reply))

    def manager(self, config: Config) -> AsyncKernelManager:
        """Return the manager of one new kernel."""
        manager = AsyncKernelManager(kernel_name="python3", config=config)
        manager.provisioner = _Provisioner(self, manager)
        return manager

    def close(self) -> None:
        """End any kernel that still runs, and the server. No kernel starts after this."""
        with self._lock:
            self._is_closed = True
        if not self._server:
            return
        kernels = psutil.Process(self._server.pid).children()
        for kernel in kernels:
            with suppress(psutil.NoSuchProcess):
                kernel.kill()
        psutil.wait_procs(kernels, timeout=5)
        self._server.kill()
        self._server.communicate()


class _Provisioner(LocalProvisioner):
    """Manages a kernel that is a child of the server, and not of this process."""

    def __init__(self, kernels: ForkedKernels, manager: AsyncKernelManager) -> None:
        super().__init__(kernel_spec=manager.kernel_spec, parent=manager)
        self._kernels, self._manager = kernels, manager
        self.process: Any = None

    async def launch_kernel(self, cmd: list[str], **kwargs: Any) -> KernelConnectionInfo:
        options = cmd[len(self.kernel_spec.argv) :]
        file = self._manager.connection_file
        self.process = self._kernels.fork(kwargs["cwd"], ["-f", file, *options])
        return self.connection_info

    async def poll(self) -> int | None:
        return None if self.process and self.process.is_running() else 0

    async def send_signal(self, signum: int) -> None:
        with suppress(psutil.NoSuchProcess):
            if self.process:
                self.process.send_signal(signum)

    async def wait(self) -> int | None:
        if self.process:
            self.process.wait()
            self.process = None
        return 0
