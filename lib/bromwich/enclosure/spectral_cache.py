"""All that is known about A and M, found when it is first needed and then kept."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any, TypeVar

from bromwich.enclosure.enclose import Enclosure, enclose, sharpen
from bromwich.enclosure.probes import Survey, check_regular, survey
from bromwich.linalg.parallel import Workers
from bromwich.linalg.pencil import Pencil
from bromwich.stats import Tally

T = TypeVar("T")

MAX_POLES = 32
HORIZON_RATIO = 4.0  # what was found for one horizon serves down to this much shorter ones


class SpectralCache:
    """A pencil, the workers that hold it, and what has been proved or probed. Threads may share it."""

    def __init__(self, pencil: Pencil, executor: Any) -> None:
        self.pencil, self.workers = pencil, Workers(pencil, executor=executor)
        self.poles: tuple[float, ...] = ()  # the latest that were factorised, here or on a worker
        self.spent = 0.0  # work that a set-up for repeated steps would have saved

    def keep(self, kind: str, label: Any, make: Callable[[], T]) -> T:
        """Cache something small."""
        return self.pencil.cached((kind, label), make, lambda _: 1)

    def used(self, poles: Iterable[float]) -> None:
        self.poles = tuple(dict.fromkeys([*poles, *self.poles]))[:MAX_POLES]

    def enclosure(self, horizon: float, tally: Tally, *, factorise: bool = False) -> Enclosure:
        """For this horizon or a little more. It is sharpened if one may `factorise`."""
        kept = self.pencil.kept("enclosure")
        near = [h for h in kept if horizon <= h <= HORIZON_RATIO * horizon]
        horizon = min(near or [2 * h for h in kept if h < horizon <= 2 * h] or [horizon])
        with tally.timing("enclosure"):
            plain = self.keep("enclosure", horizon, lambda: enclose(self.pencil, horizon))
        if plain.proved or not factorise:
            return plain
        return self.keep("sharpened", horizon, lambda: sharpen(self.pencil, plain, tally))

    def survey(self, enclosure: Enclosure, pole: float, tally: Tally) -> Survey:
        """The probes' findings. `pole` is one that will be factorised anyway."""
        self.used([pole])
        if enclosure.region is None:
            self.pencil.cached("regular", lambda: check_regular(self.pencil, pole, tally))
        return self.keep("survey", enclosure.horizon, lambda: survey(self.workers, enclosure, pole, tally))
