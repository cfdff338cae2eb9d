"""All that is known about the spectrum of a pencil. Each fact is found when it is first needed, and is kept.

What one call has found serves a call with another last time only if it shows that nothing grows much by
then. A fresh look would then lead to the same decisions, so earlier calls save work and change nothing else.
"""

from __future__ import annotations

from dataclasses import replace

from bromwich.arrays import Array
from bromwich.enclosure.enclose import Encloser, Enclosure
from bromwich.enclosure.probes import LONGEST_REUSE, Job, Survey, check_regular, ritz_values, survey
from bromwich.enclosure.structure import is_metzler, symmetry
from bromwich.linalg.cache import Cache, Lazy
from bromwich.linalg.parallel import Workers
from bromwich.log import logger
from bromwich.stats import Tally

SHORTEST_REUSE = 1 / 4  # a survey serves down to this fraction of the horizon that it was made for
BENIGN = 2.0  # a fact is reused if the growth that it allows is at most exp(BENIGN)


class SpectralCache:
    """What has been proved or probed about the pencil that `workers` hold. Threads may share it."""

    def __init__(self, workers: Workers) -> None:
        self.pencil, self._workers = workers.shared, workers
        self._encloser = Encloser(self.pencil)
        self._enclosures: Cache[float, Enclosure] = Cache()
        self._sharpened: Cache[float, Enclosure] = Cache()
        self._surveys: Cache[float, Survey] = Cache()
        self._ritz_values: Lazy[Array] = Lazy()
        self._metzler: Lazy[bool] = Lazy()
        self._symmetry: Lazy[tuple[complex, bool] | None] = Lazy()
        self._regular: Lazy[None] = Lazy()

    def enclosure(self, horizon: float, tally: Tally, *, factorise: bool = False) -> Enclosure:
        """What is proved up to `horizon`. Where the discs fail, it is sharpened if one may `factorise`.

        If solves with M are iterations, sharpening costs less than the Ritz values that it makes needless.
        """
        pencil = self.pencil
        factorise = factorise or (pencil.weights is None and pencil.solvers.expects_iteration())
        with tally.timing("enclosure"):
            plain = self._enclosures.get(horizon, lambda: self._encloser.enclose(horizon))
            if plain.proved or not factorise:
                return plain
            for other, kept in self._sharpened.items():
                if kept.proved and kept.rate * horizon <= BENIGN:
                    return replace(kept, horizon=horizon)
                if not kept.proved and other <= horizon:  # a proof only gets harder with time
                    return plain
            return self._sharpened.get(horizon, lambda: self._encloser.sharpen(plain, tally))

    def narrowed(self, enclosure: Enclosure) -> Enclosure:
        """A real segment in place of the region, if A is similar to a symmetric matrix."""
        return self._encloser.by_similarity(enclosure) or enclosure

    def survey(self, enclosure: Enclosure, pole: float, tally: Tally, beside: Job | None = None) -> Survey:
        """The findings of the probes. `pole` is a shift that the solution will factorise anyway.

        The job `beside` runs together with the probes, and not at all if earlier ones serve.
        """
        horizon = enclosure.horizon
        if enclosure.region is None:
            self._regular.get(lambda: check_regular(self.pencil, pole, tally))
        for other, kept in self._surveys.items():
            if SHORTEST_REUSE <= horizon / other <= LONGEST_REUSE and kept.rate * horizon <= BENIGN:
                logger.debug("probes: reusing those for t = %.4g", other)
                return kept
        return self._surveys.get(horizon, lambda: survey(self._workers, enclosure, pole, tally, beside))

    def ritz_values(self, tally: Tally) -> Array:
        """A rough outline of the spectrum, from products alone."""
        return self._ritz_values.get(lambda: ritz_values(self.pencil, tally))

    def symmetry(self) -> tuple[complex, bool] | None:
        """The factor 1 or i such that A / factor is Hermitian, if any, and whether that is real."""
        return self._symmetry.get(lambda: symmetry(self.pencil.A))

    def is_metzler(self) -> bool:
        """Whether M is diagonal and positive, and A is real with no negative entry off its diagonal."""
        pencil = self.pencil
        if pencil.operator or pencil.weights is None:
            return False
        return self._metzler.get(lambda: is_metzler(pencil.A))
