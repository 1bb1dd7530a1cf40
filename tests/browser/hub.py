"""The instructors' recipe on a real JupyterHub. `make hub` runs this; `make test` does not."""

import json
import os
import re
import socket
import subprocess
import sys
import sysconfig
import time
from contextlib import ExitStack, suppress

import psutil
import pytest

from tests.course.classroom import small_course, table

PATH = os.pathsep.join([sysconfig.get_path("scripts"), *os.get_exec_path()])
SUDO = '#!/bin/sh\nshift 2\nexec "$@"\n'  # the hub's users share the test's account


def free_ports(count):
    with ExitStack() as stack:
        sockets = [
            stack.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in range(count)
        ]
        return [each.getsockname()[1] for each in sockets]


@pytest.fixture
def hub(tmp_path):
    """The address of a hub that listens on this machine only, its password and its log."""
    public, private, proxy = free_ports(3)
    password, log = os.urandom(16).hex(), tmp_path / "hub.log"
    settings = {
        "JupyterHub": {
            "bind_url": f"http://127.0.0.1:{public}",
            "hub_bind_url": f"http://127.0.0.1:{private}",
            "authenticator_class": "dummy",
            "spawner_class": "simple",
        },
        "ConfigurableHTTPProxy": {"api_url": f"http://127.0.0.1:{proxy}"},
        "DummyAuthenticator": {"password": password, "allow_all": True},
        "SimpleLocalProcessSpawner": {"home_dir_template": f"{tmp_path}/home/{{username}}"},
        "Spawner": {
            "ip": "127.0.0.1",
            "http_timeout": 300,
            "start_timeout": 300,
            "args": [
                "--allow-root",
                "--LabApp.expose_app_in_browser=True",
                "--LabApp.news_url=",
                "--LabApp.extension_manager=readonly",
                "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
            ],
        },
    }
    (tmp_path / "hub.json").write_text(json.dumps(settings))
    with log.open("w") as output:
        server = subprocess.Popen(
            [sys.executable, "-m", "jupyterhub", "-f", "hub.json"],
            cwd=tmp_path,
            env=os.environ | {"PATH": PATH},
            stdout=output,
            stderr=output,
        )
    try:
        while "JupyterHub is now running" not in log.read_text():
            assert server.poll() is None, log.read_text()
            time.sleep(0.5)
        yield settings["JupyterHub"]["bind_url"], password, log
    finally:
        with suppress(psutil.NoSuchProcess):
            for process in psutil.Process(server.pid).children(recursive=True):
                process.kill()
        server.kill()
        server.wait()


def log_in(tab, hub, user):
    address, password, log = hub
    tab.goto("about:blank")
    tab.context.clear_cookies()
    tab.goto(f"{address}/hub/login")
    tab.fill("[name=username]", user)
    tab.fill("[name=password]", password)
    tab.keyboard.press("Enter")
    for _ in range(600):  # this proxy does not stream the progress for which the page waits
        if f"Server {user.lower()} is ready" in log.read_text():
            return
        tab.wait_for_timeout(500)
    pytest.fail(log.read_text())


def answer(tab, hub, user, formula):
    """Open the handout, fill in its blank, run all the cells and save."""
    tab.goto(f"{hub[0]}/user/{user}/lab/tree/Week-3/chapter-01.ipynb")
    tab.locator(".cm-line", has_text="days = ...").click()
    tab.keyboard.press("Home")
    tab.keyboard.press("Shift+End")
    tab.keyboard.insert_text(f"days = {formula}")
    tab.wait_for_selector(".jp-Notebook-ExecutionIndicator[data-status=idle]")
    tab.evaluate("jupyterapp.commands.execute('notebook:run-all-cells')")
    tab.locator(".jp-OutputArea", has_text="Ready to be marked: days").wait_for()
    tab.evaluate("jupyterapp.commands.execute('docmanager:save')")


def test_hand_out_answer_collect_and_grade(course, hub, tab, tmp_path, sirlib_command):
    def run(script):
        path = os.pathsep.join([str(tmp_path / "bin"), PATH])
        environment = os.environ | {
            "PATH": path,
            "homes": f"{tmp_path}/home",
            "TMPDIR": str(tmp_path),
        }
        return subprocess.run(["sh", "-c", script], cwd=mine, env=environment, capture_output=True)

    recipe = (course / "book/appendix/instructors.md").read_text("utf-8").split("## A large class")
    hand_out, collect = re.findall(r"(?s)```sh\n(.*?)```", recipe[1])
    (tmp_path / "bin").mkdir()
    (tmp_path / "bin/sudo").write_text(SUDO)
    (tmp_path / "bin/sudo").chmod(0o755)
    mine = small_course(tmp_path / "course")
    (mine / "class.csv").write_text("username\nS001\ns002\nabsent\n")
    options = ["--name", "Week 3", "--students", "class.csv", "--out", "../week3"]
    assert sirlib_command("assign", "1.1", *options, cwd=mine).returncode == 0
    tab.set_viewport_size({"width": 1200, "height": 1400})
    for user, formula in {"S001": "1 / rate", "s002": "rate"}.items():
        log_in(tab, hub, user)
        run(hand_out)  # the second time, this must spare the first student's work
        answer(tab, hub, user.lower(), formula)
    done = run(collect)
    assert done.returncode == 0, done.stderr
    marks = table(tmp_path / "week3/marks.csv")
    assert {who: (row["total"], row["notes"]) for who, row in marks.items()} == {
        "S001": ("2", ""),
        "s002": ("0", ""),
        "absent": ("0", "nothing was handed in"),
    }
    assert "Check: 0 of 2. No." in (tmp_path / "week3/feedback/s002.html").read_text("utf-8")
