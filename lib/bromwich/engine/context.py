"""What every stage of one call needs."""

from __future__ import annotations

from dataclasses import dataclass

from bromwich.linalg.pencil import Pencil
from bromwich.routes.workspace import Workspace
from bromwich.stats import Tally


@dataclass(frozen=True)
class Context:
    """The workspace that calls share, this call's count of work, and whether it shows a progress bar."""

    workspace: Workspace
    tally: Tally
    progress: bool = False

    @property
    def pencil(self) -> Pencil:
        return self.workspace.pencil
