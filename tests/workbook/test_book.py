"""./reproduce.sh book on a small checkout, and its site in a browser. CI also builds the real one."""

import base64
import io
import re
import shutil
from html import unescape

import nbformat
import pytest
from PIL import Image
from test_reproduce import Checkout

import bromwich
from workbook.book.links import broken
from workbook.book.pages import Pages
from workbook.runner import ROOT, RunError

PAGE = r"""# A new page

## On heat

See [the front](../README.md#limits), [a notebook](../notebooks/27_new.ipynb),
[a source file](../reproduce.sh#L3), [a folder](../figures/), [data](../figures/data.csv)
and [Talbot](references.bib#talbot1979), but not `[x](code.md)`.

A xylophone decays like $e^{-t}$:

$$\frac{1}{2\pi i}$$
"""


ALT = 'Figure 9: the "error" on [0, 1] # falls'


def add_pictures(path):
    """Give the notebook's last cell two pictures, of which only the first has alternative text."""
    Image.new("RGB", (2, 2)).save(file := io.BytesIO(), "PNG")
    data = {"image/png": base64.b64encode(file.getvalue()).decode()}
    notebook = nbformat.read(path, as_version=4)
    notebook.cells[-1].outputs = [
        nbformat.v4.new_output("display_data", data, metadata=metadata) for metadata in ({"alt": ALT}, {})
    ]
    nbformat.write(notebook, path)


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    checkout = Checkout(tmp_path_factory.mktemp("book").resolve())
    (checkout.root / "docs").mkdir()
    shutil.copy(ROOT / "docs/references.bib", checkout.root / "docs")
    (checkout.root / "docs/new.md").write_text(PAGE)
    (checkout.root / "README.md").write_text("# Front\n\n## Limits\n\n[Heat](docs/new.md#on-heat)\n")
    (checkout.root / "figures/paper_vs_here.md").write_text("# The ledger\n\n## Figure 8\n\n## Figure 9\n")
    add_pictures(checkout.add("27_new", "pass"))
    status, output = checkout.run("book")
    assert status == 0, output
    return checkout.root / "build/book"


def test_pages_are_found_and_their_links_lead_into_the_book(site):
    page = (site / "docs/new.html").read_text()
    for target in [
        "../index.html#limits",
        "27_new.html",
        "reproduce.sh.page.html",
        "data.csv",
        "bibliography.html#",
    ]:
        assert re.search(f'href="[^"]*{target}', page[page.index("<article") :]), target
    assert "find_python" in (site / "files/reproduce.sh.page.html").read_text()


def test_a_notebook_has_alternative_text_and_can_be_downloaded(site):
    page = (site / "notebooks/27_new.html").read_text()
    texts = [unescape(text) for text in re.findall(r'<img alt="([^"]*)"', page)]
    assert texts == [ALT, "The picture in the section: Title"]
    (link,) = re.findall(r'href="([^"]*27_new.ipynb)"', page)
    assert (site / "notebooks" / link).read_bytes() == (
        site.parents[1] / "notebooks/27_new.ipynb"
    ).read_bytes()


def test_the_ledger_is_a_page_in_the_contents(site):
    assert 'href="figures/paper_vs_here.html"' in (site / "index.html").read_text()


def test_the_reference_has_every_public_name(site):
    page = (site / "reference/bromwich.html").read_text()
    assert [name for name in bromwich.__all__ if f'id="bromwich.{name}"' not in page] == []


def test_formulas_and_search_work_in_a_browser_with_no_network(site):
    playwright = pytest.importorskip("playwright.sync_api")
    from test_lab import BROWSER

    if BROWSER is None:
        pytest.skip("no Chromium on the PATH")
    with playwright.sync_playwright() as driver:
        page = driver.chromium.launch(executable_path=BROWSER).new_page(offline=True)
        page.goto((site / "docs/new.html").as_uri())
        above, below = (part.bounding_box() for part in page.locator("mfrac > *").all())
        assert above["y"] + above["height"] <= below["y"]
        page.goto((site / "search.html").as_uri() + "?q=xylophone")
        assert page.locator("ul.search a").first.inner_text() == "A new page"
        page.goto((site / "search.html").as_uri() + "?q=Figure+9")
        assert page.locator("ul.search a").first.get_attribute("href").endswith("paper_vs_here.html#figure-9")


def test_a_link_to_nothing_is_refused(tmp_path):
    (tmp_path / "README.md").write_text("[gone](docs/gone.md)")
    with pytest.raises(RunError, match="README.md links to docs/gone.md"):
        Pages(tmp_path, tmp_path / "pages").write()


def test_broken_links_and_parts_from_the_network_are_found(tmp_path):
    sound = '<a href="#top"></a><a href="b.html#here"></a><a href="https://example.org"></a>'
    faults = '<a href="b.html#gone"></a><img src="gone.png"><script src="https://example.org/x.js"></script>'
    (tmp_path / "a.html").write_text(f'<p id="top">{sound}{faults}')
    (tmp_path / "b.html").write_text('<p id="here">')
    assert broken(tmp_path) == ["a.html: b.html#gone", "a.html: gone.png", "a.html: https://example.org/x.js"]
