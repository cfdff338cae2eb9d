"""Run Sphinx, and replace the last site only with one that is sound."""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from workbook.book.links import broken
from workbook.book.pages import Pages
from workbook.runner import ROOT, RunError

SITE = ROOT / "build" / "book"


def build() -> None:
    """Build the site into `SITE`. Any warning of Sphinx's, and any broken link, is a failure."""
    with tempfile.TemporaryDirectory(prefix="bromwich-book-") as name:
        source, site = Path(name, "pages"), Path(name, "site")
        Pages(ROOT, source).write()
        options = ["-q", "-W", "--keep-going", "-c", Path(__file__).parent, "-d", Path(name, "doctrees")]
        command = [sys.executable, "-m", "sphinx", *options, source, site]
        done = subprocess.run(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
        if done.returncode:
            raise RunError("Sphinx could not build the book:\n" + done.stdout.replace(f"{source}/", ""))
        if faults := broken(site):
            raise RunError("the book has broken links:\n" + "\n".join(faults))
        shutil.rmtree(SITE, ignore_errors=True)
        shutil.copytree(site, SITE)
    print(f"The book is built. Open {SITE / 'index.html'}")
