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
NOTEBOOK = ".jp-NotebookPanel:not(.lm-mod-hidden)"


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    folder = tmp_path_factory.mktemp("lab")
    for name in ("lib", "notebooks"):
        shutil.copytree(ROOT / name, folder / name, ignore=shutil.ignore_patterns("__pycache__", ".*"))
    for name in ("reproduce.sh", "pyproject.toml"):
        shutil.copy(ROOT / name, folder)
    # With the stored outputs gone, a figure on the page can only come from the kernel.
    for path in folder.glob("notebooks/2*.ipynb"):
        notebook = nbformat.read(path, as_version=4)
        for cell in notebook.cells:
            if cell.cell_type == "code":
                cell.update(outputs=[], execution_count=None)
        nbformat.write(notebook, path)

    variables = {**os.environ, "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    variables |= {f"JUPYTER_{kind}_DIR": str(folder / kind) for kind in ("RUNTIME", "CONFIG", "DATA")}
    command = [folder / "reproduce.sh", "lab", "--no-browser", "--ip=127.0.0.1", "--port=0", *OFFLINE]
    with subprocess.Popen(command, env=variables, stdin=subprocess.DEVNULL) as process:
        try:
            deadline = time.monotonic() + PATIENCE
            while not (
                found := [path for path in folder.glob("RUNTIME/jpserver-*.json") if path.read_text()]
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


def run_from_the_index(page, server, name):
    page.goto(f"{server['url']}?token={server['token']}")
    page.locator(f"{NOTEBOOK} a[href*='{name}']").first.click()
    page.locator(f".lm-TabBar-tab.jp-mod-current:has-text('{name}')").wait_for()
    # The kernel must connect with no dialog having been answered.
    page.locator(f"{NOTEBOOK} .jp-Notebook-ExecutionIndicator[data-status='idle']").wait_for()
    assert page.locator(".jp-Dialog").count() == page.locator(f"{NOTEBOOK} .jp-RenderedImage").count() == 0
    page.get_by_role("menuitem", name="Run", exact=True).click()
    page.locator(".lm-Menu [data-command='runmenu:run-all']").click()

    error = page.locator(f"{NOTEBOOK} [data-mime-type='application/vnd.jupyter.stderr']")
    last_prompt = page.locator(f"{NOTEBOOK} .jp-CodeCell .jp-InputPrompt").last
    page.locator(f"{NOTEBOOK} .jp-RenderedImage img").or_(error).first.wait_for()
    playwright.expect(last_prompt).not_to_contain_text("*", timeout=1000 * PATIENCE)
    assert error.all_inner_texts() == []


def test_the_quick_start_runs_and_draws_its_figure(page, server):
    assert page.request.get(f"{server['url']}api/contents").status == 403, "the token must be on"
    run_from_the_index(page, server, "20_quick_start")
    assert (
        page.locator(f"{NOTEBOOK} .jp-RenderedImage img").first.evaluate("image => image.naturalWidth") > 100
    )


def test_a_slider_redraws_the_picture(page, server):
    run_from_the_index(page, server, "26_explore")
    picture = page.locator(f"{NOTEBOOK} .widget-interact .jp-RenderedImage img")
    before = picture.get_attribute("src")
    page.locator(f"{NOTEBOOK} .widget-interact .noUi-base").last.click()
    page.locator(f"{NOTEBOOK} .widget-interact .widget-readout", has_text="10.00").wait_for()
    page.wait_for_function(
        "old => (document.querySelector('.widget-interact .jp-RenderedImage img')?.src ?? old) !== old",
        arg=before,
    )
