"""./reproduce.sh lab in a real browser, against a server on loopback that serves a copy of the checkout."""

import json
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import nbformat
import pytest

from workbook.runner import ROOT

playwright = pytest.importorskip(
    "playwright.sync_api", reason="Playwright, of the dev extra, is not installed"
)
BROWSER = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None)
pytestmark = pytest.mark.skipif(BROWSER is None, reason="no Chromium on the PATH")

PATIENCE = 180  # seconds
OFFLINE = [
    "--LabApp.extension_manager=readonly",
    "--LabApp.news_url=None",
    "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
]


@pytest.fixture
def server(tmp_path):
    for name in ("lib", "notebooks"):
        shutil.copytree(ROOT / name, tmp_path / name, ignore=shutil.ignore_patterns("__pycache__", ".*"))
    for name in ("reproduce.sh", "pyproject.toml"):
        shutil.copy(ROOT / name, tmp_path)
    # With the stored outputs gone, a figure on the page can only come from the kernel.
    for path in tmp_path.glob("notebooks/2*.ipynb"):
        notebook = nbformat.read(path, as_version=4)
        for cell in notebook.cells:
            if cell.cell_type == "code":
                cell.update(outputs=[], execution_count=None)
        nbformat.write(notebook, path)

    variables = {**os.environ, "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    variables |= {f"JUPYTER_{kind}_DIR": str(tmp_path / kind) for kind in ("RUNTIME", "CONFIG", "DATA")}
    command = [tmp_path / "reproduce.sh", "lab", "--no-browser", "--ip=127.0.0.1", "--port=0", *OFFLINE]
    with subprocess.Popen(command, env=variables, stdin=subprocess.DEVNULL) as process:
        try:
            deadline = time.monotonic() + PATIENCE
            while not (
                found := [path for path in tmp_path.glob("RUNTIME/jpserver-*.json") if path.read_text()]
            ):
                assert process.poll() is None and time.monotonic() < deadline, "JupyterLab did not start"
                time.sleep(0.2)
            yield json.loads(found[0].read_text())
        finally:
            process.terminate()


@pytest.fixture
def page():
    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=BROWSER, args=["--disable-quic"])
        # Tall, because JupyterLab draws only the cells that are in view.
        page = browser.new_page(viewport={"width": 1200, "height": 5000})
        page.set_default_timeout(1000 * PATIENCE)
        yield page
        browser.close()


def panel_of(page, name):
    """Wait for a notebook to be in front with its kernel connected, no dialog having been answered."""
    tab = page.locator(f".lm-DockPanel-tabBar .lm-TabBar-tab.lm-mod-current:has-text('{name}')")
    panel = page.locator(f"[id='{tab.get_attribute('data-id')}']")
    panel.locator(".jp-Notebook-ExecutionIndicator[data-status='idle']").wait_for()
    assert page.locator(".jp-Dialog").count() == 0
    return panel


def run_from_the_index(page, server, name):
    page.goto(f"{server['url']}?token={server['token']}")
    panel_of(page, "00_index").locator(f"a[href*='{name}']").first.click()
    panel = panel_of(page, name)
    figures = panel.locator(".jp-RenderedImage img")
    assert figures.count() == 0
    page.get_by_role("menuitem", name="Run", exact=True).click()
    page.locator(".lm-Menu [data-command='runmenu:run-all']").click()

    errors = panel.locator("[data-mime-type='application/vnd.jupyter.stderr']")
    figures.or_(errors).first.wait_for()
    last_prompt = panel.locator(".jp-CodeCell .jp-InputPrompt").last
    playwright.expect(last_prompt).not_to_contain_text("*", timeout=1000 * PATIENCE)
    assert errors.all_inner_texts() == []
    return panel


def test_the_quick_start_runs_and_draws_its_figure(page, server):
    assert page.request.get(f"{server['url']}api/contents").status == 403, "the token must be on"
    figure = run_from_the_index(page, server, "20_quick_start").locator(".jp-RenderedImage img").first
    assert figure.evaluate("image => image.naturalWidth") > 100


def test_a_slider_redraws_the_picture(page, server):
    controls = run_from_the_index(page, server, "26_explore").locator(".widget-interact")
    before = controls.locator(".jp-RenderedImage img").get_attribute("src")
    controls.locator(".noUi-base").last.click()
    page.wait_for_function(
        "old => (document.querySelector('.widget-interact .jp-RenderedImage img')?.src ?? old) !== old",
        arg=before,
    )
