"""The real ``app`` command in a process of its own, and a browser's page on it."""

import os
import shutil
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path
from types import SimpleNamespace

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
LAPTOP = {"width": 1366, "height": 768}


@contextmanager
def started(temporary, *arguments):
    """The app keeps its files under ``temporary``."""
    env = os.environ | dict.fromkeys(["TMPDIR", "TEMP"], str(temporary))
    env["PYTHONPATH"] = str(Path(__file__).parents[1])
    command = [sys.executable, "-m", "bayesreserve", "app", "--no-browser", *map(str, arguments)]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, env=env, **pipes) as process:
        app = SimpleNamespace(process=process, address=process.stdout.readline().strip())
        try:
            assert app.address.startswith("http://127.0.0.1:"), process.stderr.read()
            yield app
        finally:
            process.terminate()
            app.stderr = process.communicate(timeout=60)[1]


def settled(page, state="current"):
    """Wait until the app has answered the last action, and has a result or has none."""
    page.wait_for_selector(f"body:not(.waiting) #status[data-state={state}]", timeout=120_000)


def go_to(page, name):
    link = page.get_by_label("Pages").get_by_role("link").filter(has_text=name).first
    link.click()
    link.and_(page.locator("[aria-current]")).wait_for()


def type_in(page, label, text, state="current"):
    box = page.get_by_label(label, exact=True)
    box.fill(text)
    box.press("Enter")
    settled(page, state)
