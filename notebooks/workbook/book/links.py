"""Find, in a built site, each link that leads nowhere and each part that would come from the network."""

from html.parser import HTMLParser
from pathlib import Path
from urllib.parse import unquote, urlsplit


class _Page(HTMLParser):
    def __init__(self, path: Path) -> None:
        super().__init__()
        self.anchors: set[str | None] = {""}
        self.targets: list[tuple[str, str]] = []
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        self.anchors.add(dict(attrs).get("id"))
        self.targets += [(tag, value) for name, value in attrs if name in ("href", "src") and value]


def broken(site: Path) -> list[str]:
    """Return a line for each fault. Links to other sites are not followed."""
    site = site.resolve()
    pages, found = {path: _Page(path) for path in sorted(site.rglob("*.html"))}, []
    for path, page in pages.items():
        for tag, target in page.targets:
            url = urlsplit(target)
            file = (path.parent / unquote(url.path)).resolve() if url.path else path
            if url.scheme or url.netloc:
                sound = tag == "a" or url.scheme == "data"
            elif file in pages:
                sound = unquote(url.fragment) in pages[file].anchors
            else:
                sound = file.is_file() and file.is_relative_to(site)
            if not sound:
                found.append(f"{path.relative_to(site)}: {target}")
    return found
