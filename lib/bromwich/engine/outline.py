"""A contour to draw for a solution whose route did not sum one."""

from __future__ import annotations

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp

from bromwich.engine.setup import Setup
from bromwich.linalg.parallel import numerics
from bromwich.method.automatic import FINEST, Window, plan_arc
from bromwich.method.truncation import Arc
from bromwich.problem.forcing import Forcing
from bromwich.problem.goal import Goal
from bromwich.stats import Tally

LOOSEST = 1e-3  # the loosest tolerance that a contour is drawn for
SMALL = 500  # up to so many unknowns, the contour is drawn around all eigenvalues


def contour_for(setup: Setup, forcing: Forcing, t: float, goal: Goal) -> Arc:
    """The paper's contour for the time t, around the spectrum or a rough outline of it."""
    with numerics():
        workspace = setup.workspace(t)
        pencil, points = workspace.pencil, np.zeros(1)
        if pencil.n <= SMALL and not pencil.operator:
            matrices = (sp.csr_array(x).toarray() for x in (pencil.A, pencil.mass) if x is not None)
            points = la.eigvals(*matrices)
        elif pencil.weights is not None:
            points = workspace.spectrum.ritz_values(Tally())
        points = np.r_[points[np.isfinite(points)], forcing.singularities(), 0]
        window = Window(t, t, min(max(goal.rtol or goal.atol, FINEST), LOOSEST), real=True)
        return plan_arc(points, window, float(points.real.max()))[0]
