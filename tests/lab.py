"""A private JupyterLab and a browser, for the browser tests and the benchmark."""

import os
import re
import shutil
import signal
import socket
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import nbformat
import pytest
from notebooks import ROOT
from playwright.sync_api import expect, sync_playwright

BROWSERS = {
    "chromium": shutil.which("chromium") or shutil.which("chromium-browser"),
    "firefox": shutil.which("firefox-esr") or shutil.which("firefox"),
}
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
expect.set_options(timeout=60_000)


@contextmanager
def laptop(name="chromium"):
    """A page of 1366 × 768. A test that lacks the browser is skipped, except in CI."""
    if not BROWSERS[name]:
        give_up = pytest.fail if os.environ.get("CI") else pytest.skip
        give_up(f"The browser tests need {name} on the path")
    with sync_playwright() as playwright:
        # Playwright 1.65 sends a command that Firefox's long-term release does not know.
        how = {"args": QUIET} if name == "chromium" else {"channel": "moz-firefox"}
        browser = playwright[name].launch(executable_path=BROWSERS[name], **how)
        yield browser.new_page(viewport={"width": 1366, "height": 768})
        browser.close()


def wait_for_port(port):
    """The server prints its address a little before it listens."""
    for _ in range(300):
        with socket.socket() as probe:
            if probe.connect_ex(("127.0.0.1", port)) == 0:
                return
        time.sleep(0.1)
    raise TimeoutError(f"JupyterLab is not listening on port {port}")


@contextmanager
def jupyterlab(folder, cells, *, index=False, theme="Light"):
    """The address of a notebook of some cells, which follow those of the index if that is asked."""
    notebook = nbformat.read(ROOT / "nbs/index.ipynb", 4)
    notebook.cells = notebook.cells * index + [nbformat.v4.new_code_cell(cell) for cell in cells]
    nbformat.write(notebook, folder / "index.ipynb")
    settings = folder / "settings/@jupyterlab"
    for name, text in [
        ("notebook-extension/tracker", '{"windowingMode": "none"}'),
        ("apputils-extension/notification", '{"fetchNews": "false", "checkForUpdates": false}'),
        ("apputils-extension/themes", f'{{"theme": "JupyterLab {theme}"}}'),
    ]:
        (settings / name).parent.mkdir(parents=True, exist_ok=True)
        (settings / f"{name}.jupyterlab-settings").write_text(text)
    folders = {
        "JUPYTERLAB_SETTINGS_DIR": "settings",
        "JUPYTERLAB_WORKSPACES_DIR": "spaces",
        "JUPYTER_RUNTIME_DIR": "run",
        "NUMBA_CACHE_DIR": "compiled",  # Empty, as after installing.
    }
    environment = os.environ | {name: str(folder / place) for name, place in folders.items()}
    command = [Path(sys.executable).with_name("jupyter-lab"), "--no-browser", "--allow-root"]
    command += ["--ip=127.0.0.1", "--LabApp.extension_manager=readonly"]
    with socket.create_server(("127.0.0.1", 0)) as free:  # Two servers may start at once.
        port = free.getsockname()[1]
    command += ["--ServerApp.answer_yes=True", f"--port={port}", "--ServerApp.port_retries=0"]
    with subprocess.Popen(
        command, cwd=folder, env=environment, stderr=subprocess.PIPE, text=True
    ) as server:
        try:
            lines = (re.search(r"(http://127\S+/lab)(\?token=\w+)", line) for line in server.stderr)
            address = next(filter(None, lines))
            wait_for_port(port)
            yield f"{address[1]}/tree/index.ipynb{address[2]}"
        finally:
            server.send_signal(signal.SIGTERM)
            server.communicate(timeout=30)


def run_all(page, address, count):
    """Open the notebook, run it, and return its widgets."""
    page.goto(address)
    expect(page.get_by_text(re.compile(r"Python 3.* \| Idle"))).to_be_visible()
    page.get_by_role("menuitem", name="Run", exact=True).click()
    page.get_by_text("Run All Cells", exact=True).click()
    widgets = page.locator(".jp-OutputArea-output > .lad-host")
    expect(widgets).to_have_count(count)
    expect(widgets.last.locator(".lad-picture").last).to_be_visible()
    return widgets.all()


CLASSICS = [
    f"import lad_nb as lad\nlad.Stepper(lad.{method}(lad.examples.{problem}()))"
    for problem in ("example2", "rhodes")
    for method in ("rhodes", "singleton", "zukhovitskii", "fraser_bennett")
]

# Click a stepper's button. Gives the milliseconds until the new frame is painted, or null.
CLICK = """(host, name) => new Promise(done => {
  const button = [...host.querySelectorAll("button")].find(b => b.textContent === name);
  if (button.disabled) return done(null);
  const start = performance.now(), watcher = new MutationObserver(() => {
    watcher.disconnect();
    requestAnimationFrame(() => setTimeout(() => done(performance.now() - start)));
  });
  const screen = host.querySelector(".lad-picture").parentNode.parentNode;
  watcher.observe(screen, {childList: true, subtree: true});
  button.click();
  // The last frame can arrive just before the word that its button is disabled.
  setTimeout(() => button.disabled && done(null), 2000);
})"""


def steps_of(stepper):
    """How many clicks on Next a stepper has."""
    return int(float(stepper.get_by_role("slider").get_attribute("aria-valuemax")))
