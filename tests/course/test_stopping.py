"""Ctrl+C in a terminal, which reaches every process of the command."""

import os
import signal
import subprocess
import sys
import time
from contextlib import contextmanager, suppress

import psutil
import pytest

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="it needs forked kernels")


def _words(process):
    with suppress(psutil.NoSuchProcess):
        return " ".join(process.cmdline())
    return ""


@contextmanager
def typed(*arguments, **options):
    """Yield a running `sirlib` command, and end whatever a failed test leaves of it."""
    process = subprocess.Popen(
        [sys.executable, "-m", "sirlib.course", *arguments],
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
        **options,
    )
    try:
        yield process
    finally:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.communicate()


def test_a_long_chapter_is_not_waited_for_and_nothing_is_left(small, tmp_path):
    started = tmp_path / "started"
    course = small("needed = 2", f"import time\nopen({str(started)!r}, 'w')\ntime.sleep(500)")
    with typed("workbook", cwd=course) as process:
        while not started.exists() and process.poll() is None:
            time.sleep(0.1)
        children = psutil.Process(process.pid).children(recursive=True)
        os.killpg(process.pid, signal.SIGINT)
        said = process.communicate(timeout=120)[1]
    assert said == "sirlib workbook: stopped. Run it again to go on.\n"
    assert children and not [each for each in children if each.is_running()]


def test_stopping_before_any_kernel_is_ready_gives_one_line(small):
    with typed("workbook", cwd=small()) as process:
        command = psutil.Process(process.pid)
        while not any("kernel_server" in _words(each) for each in command.children()):
            time.sleep(0.02)
        os.killpg(process.pid, signal.SIGINT)
        said = process.communicate(timeout=120)[1]
    assert said == "sirlib workbook: stopped. Run it again to go on.\n"


def test_jupyterlab_gets_to_ask_before_it_stops(small, tmp_path):
    keyboard, terminal = os.openpty()
    runtime = tmp_path / "runtime"
    environment = os.environ | {"JUPYTER_RUNTIME_DIR": str(runtime)}
    options = ["--source", "--no-browser", "--allow-root", "--ip=127.0.0.1", "--port=0"]
    with typed("lab", *options, cwd=small(), env=environment, stdin=terminal) as process:
        assert any("Control-C" in line for line in process.stderr)
        os.killpg(process.pid, signal.SIGINT)
        assert any("interrupted" in line for line in process.stderr)
        with pytest.raises(subprocess.TimeoutExpired):
            process.communicate(timeout=1)
        os.write(keyboard, b"y\n")
        assert "Shutdown confirmed" in process.communicate(timeout=120)[1]
    assert process.returncode == 0 and not list(runtime.glob("jpserver-*"))
    os.close(keyboard)
    os.close(terminal)
