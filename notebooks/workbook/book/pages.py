"""Lay out the book's pages in a folder, from a checkout's Markdown files, notebooks and public names."""

import base64
import importlib
import inspect
import json
import os
import re
import shutil
from pathlib import Path
from urllib.parse import unquote

import nbformat

from workbook.runner import RunError

MODULES = ["bromwich", "bromwich.models", "bromwich.paper", "bromwich.plots"]
PARTS = {"Learning the method": range(13, 20), "The paper": range(1, 13), "Using the library": range(20, 100)}
LANGUAGES = {".py": "python", ".sh": "sh", ".toml": "toml", ".yml": "yaml", ".cff": "yaml", ".bib": "bibtex"}
DOWNLOADS = {".png", ".pdf", ".csv", ".mtx", ".mat", ".npy", ".npz", ".xlsx", ".svg", ".jpg", ".gz"}
LEDGER = "figures/paper_vs_here.md"
ORIGINALS = "originals"  # the notebooks for download, which Sphinx must not take for pages
UNLISTED = re.compile(r"\.|__pycache__|.*egg-info")
# Code, which is left alone, or else a link or an image
LINK = re.compile(
    r"^ *```.*?^ *```|`[^`\n]*`|\[(?P<text>(?:[^][]|\[[^][]*\])*)\]\((?P<target>[^()\s]+)\)",
    re.DOTALL | re.MULTILINE,
)


class Pages:
    """The pages of the checkout at `root`, which `write` puts into `folder` under the same paths."""

    def __init__(self, root: Path, folder: Path) -> None:
        self.root, self.folder = root.resolve(), folder
        self.manual = sorted(self.root.glob("docs/**/*.md"))
        self.notebooks = sorted(self.root.glob("notebooks/[0-9][0-9]_*.ipynb"))
        self.ledger = sorted(self.root.glob(LEDGER))  # empty until the summary has run
        self.pages = {*self.manual, *self.notebooks, *self.ledger}
        self.readme = self.root / "README.md"

    def write(self) -> None:
        for path in self.manual + self.ledger:
            self._put(path, self._relinked(path.read_text(encoding="utf-8"), path))
        for path in self.notebooks:
            self._put_notebook(path)
        for name in MODULES:
            self._put(self.root / f"reference/{name}.rst", _reference(name))
        self._put(self.root / "bibliography.md", "# Works cited\n\n```{bibliography}\n:all:\n```\n")
        front = self._relinked(self.readme.read_text(encoding="utf-8"), self.readme)
        self._put(self.root / "index.md", front + self._contents())

    def _put_notebook(self, path: Path) -> None:
        """Write a notebook's page, with a link to its file and alternative text for its pictures."""
        notebook = nbformat.read(path, as_version=4)
        notebook.metadata.setdefault("language_info", {"name": "python"})
        heading = path.stem
        for number, cell in enumerate(notebook.cells):
            if cell.cell_type == "markdown":
                heading = [heading, *re.findall(r"^#+ (.+)", cell.source, re.MULTILINE)][-1]
                cell.source = self._relinked(cell.source, path)
            for place, output in enumerate(cell.get("outputs", [])):
                if "image/png" in output.get("data", {}):
                    text = output.metadata.get("alt") or f"The picture in the section: {heading}"
                    output.data = {
                        "text/markdown": self._picture(output, f"{path.stem}-{number}-{place}", text)
                    }
        self._put(self.root / ORIGINALS / path.name, path.read_text(encoding="utf-8"))
        link = f"{{download}}`Download this notebook <../{ORIGINALS}/{path.name}>`"
        notebook.cells[0].source += f"\n\n{link}. It runs in the folder `notebooks/` of a checkout."
        self._put(path, nbformat.writes(notebook))

    def _picture(self, output: nbformat.NotebookNode, name: str, text: str) -> str:
        """Save an output's picture and return its markup. MyST-NB would give it its file's name as text."""
        target = self.folder / "pictures" / f"{name}.png"
        target.parent.mkdir(parents=True, exist_ok=True)
        target.write_bytes(base64.b64decode(output.data["image/png"]))
        return f"```{{image}} /pictures/{target.name}\n:alt: {json.dumps(text, ensure_ascii=False)}\n```"

    def _contents(self) -> str:
        numbered = {path: int(path.name[:2]) for path in self.notebooks}
        parts = {"Start": [path for path, number in numbered.items() if number == 0]}
        parts |= {
            title: [path for path in numbered if numbered[path] in numbers]
            for title, numbers in PARTS.items()
        }
        parts["The paper"] += self.ledger
        # The manual follows the README's order, with any page that it does not link at the end.
        front = self.readme.read_text(encoding="utf-8")
        places = {path: front.rfind(f"({self._name(path)}.md") % (len(front) + 1) for path in self.manual}
        parts["Manual"] = sorted(places, key=places.__getitem__)
        entries = {title: [self._entry(path) for path in paths] for title, paths in parts.items() if paths}
        entries["Reference"] = [*(f"reference/{name}" for name in MODULES), "bibliography"]
        return "".join(
            f"\n\n```{{toctree}}\n:hidden:\n:caption: {title}\n\n" + "\n".join(names) + "\n```\n"
            for title, names in entries.items()
        )

    def _entry(self, path: Path) -> str:
        """A page's line in the contents. The text refers to notebooks by number, so theirs begins with it."""
        if path not in self.notebooks:
            return self._name(path)
        title = nbformat.read(path, as_version=4).cells[0].source.splitlines()[0].lstrip("# ")
        return f"{path.name[:2]} {title} <{self._name(path)}>"

    def _name(self, path: Path) -> str:
        return path.relative_to(self.root).with_suffix("").as_posix()

    def _relinked(self, text: str, page: Path) -> str:
        """Turn links to the bibliography into citations, and give every other relative link a target."""

        def change(match: re.Match[str]) -> str:
            target = match["target"]
            if not target or re.match(r"#|[a-z]+:", target):
                return match[0]
            address, mark, fragment = target.partition("#")
            path = (page.parent / unquote(address)).resolve()
            if not path.exists() or not path.is_relative_to(self.root):
                raise RunError(
                    f"{page.relative_to(self.root)} links to {target}, which is not in the checkout"
                )
            if path.suffix == ".bib" and fragment:
                return f"{match['text']} {{cite}}`{fragment}`"
            if path in self.pages:
                return match[0]
            anchor = mark + fragment if path == self.readme else ""
            return f"[{match['text']}]({self._link(path, page)}{anchor})"

        return LINK.sub(change, text)

    def _link(self, path: Path, page: Path) -> str:
        return Path(os.path.relpath(self._stand_in(path), page.parent)).as_posix()

    def _stand_in(self, path: Path) -> Path:
        """Put into the book what a link to this file or folder leads to, and return its path."""
        if path == self.readme:
            return self.root / "index.md"
        if path in self.pages:
            return path
        name = path.relative_to(self.root).as_posix()
        if path.suffix in DOWNLOADS:
            (self.folder / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(path, self.folder / name)
            return path
        visible = re.sub(r"(^|/)\.", r"\1", name)  # web servers hide names that begin with a dot
        page = self.root / "files" / f"{visible}.page.md"
        if path.is_dir():
            entries = (entry for entry in sorted(path.iterdir()) if not UNLISTED.match(entry.name))
            body = "\n".join(f"- [`{entry.name}`]({self._link(entry, page)})" for entry in entries)
        else:
            body = f"``````{LANGUAGES.get(path.suffix, 'text')}\n{path.read_text(encoding='utf-8')}\n``````"
        self._put(page, f"---\norphan: true\nnosearch: true\n---\n# `{name}`\n\n{body}\n")
        return page

    def _put(self, path: Path, text: str) -> None:
        target = self.folder / path.relative_to(self.root)
        target.parent.mkdir(parents=True, exist_ok=True)
        target.write_text(text, encoding="utf-8")


def _reference(name: str) -> str:
    module = importlib.import_module(name)
    blocks = [f"{name}\n{'=' * len(name)}", f".. automodule:: {name}"]
    for member in module.__all__:
        thing = getattr(module, member)
        if inspect.isclass(thing):
            kind = "exception" if issubclass(thing, BaseException) else "class"
            blocks.append(f".. auto{kind}:: {member}\n   :members:\n   :special-members: __call__")
        elif not inspect.ismodule(thing):
            blocks.append(f".. auto{'function' if callable(thing) else 'data'}:: {member}")
    return "\n\n".join(blocks) + "\n"
