"""Make the kernel named python3 be this interpreter, with this checkout's library."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ipykernel.kernelspec import write_kernel_spec

from workbook.runner import NOTEBOOKS, ROOT

KERNELSPEC = {"display_name": "Python 3 (ipykernel)", "language": "python", "name": "python3"}


@contextmanager
def own_kernel() -> Iterator[None]:
    """Shadow any python3 kernel that the user has installed, for this process and its children."""
    # On a new machine Matplotlib announces that it builds its font cache: keep that out of the notebooks.
    import matplotlib.font_manager  # noqa: F401

    before = dict(os.environ)
    with tempfile.TemporaryDirectory(prefix="bromwich-kernel-") as folder:
        write_kernel_spec(Path(folder, "kernels", KERNELSPEC["name"]))  # it names sys.executable
        _prepend("JUPYTER_PATH", folder)
        _prepend("PYTHONPATH", str(ROOT / "lib"), str(NOTEBOOKS))
        # This keeps out the user's start-up files. It must not be the folder that holds the kernel: on its
        # first start, Jupyter copies IPYTHONDIR/kernels into the user's home, for good.
        os.environ["IPYTHONDIR"] = str(Path(folder, "ipython"))
        os.environ.pop("MPLBACKEND", None)  # any other backend leaves the figures out of the notebook
        try:
            yield
        finally:
            os.environ.clear()
            os.environ.update(before)


def _prepend(variable: str, *folders: str) -> None:
    os.environ[variable] = os.pathsep.join(filter(None, [*folders, os.environ.get(variable)]))
