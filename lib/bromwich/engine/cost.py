"""How large a basis gets and what it costs, in operations. The fitted constants need only be rough."""

import numpy as np

from bromwich.engine.pencil import Pencil
from bromwich.engine.window import Job


def capacity(pencil: Pencil, polynomial: bool) -> int:
    """The largest basis: beyond it, a restart is cheaper, or memory is short."""
    return min(160 if polynomial else 120, pencil.largest_basis())


def basis_work(pencil: Pencil, size: float, *, polynomial: bool, checks: int = 1) -> float:
    """Building a basis, and solving the projected problem for each check."""
    n, fill = pencil.n, pencil.fill
    step = pencil.entries + 10 * n if polynomial or fill is None else 1.5 * fill.entries + n * size
    return size * (step + 3e4) + checks * (4e6 + 35 * size**3)


def polynomial_plan(pencil: Pencil, job: Job, imag: float) -> tuple[int, float]:
    """Into how many steps a polynomial basis should cut `job.last`, and its size in each."""
    rates, digits = np.array(list(job.expansion), complex), job.digits()
    # The squares of the degrees that approximate exp on an imaginary segment, and on a real one.
    turns = (1.15 * np.abs(np.r_[rates.imag, imag]).max() * job.last) ** 2
    decay = np.abs(np.r_[rates.real, job.bounds.spread]).max() * job.last * digits
    plans = []
    for fraction in (0.35, 0.5, 0.85):  # on a small system, the projected problem makes a large basis dear
        room = max(fraction * capacity(pencil, True) - 0.8 * digits, 8)
        steps = (decay + np.hypot(decay, 2 * room * np.sqrt(turns))) / (2 * room**2)
        steps = int(np.clip(np.ceil(steps), 1, 1e18))
        plans.append((steps, 0.8 * digits + np.sqrt(turns / steps**2 + decay / steps)))
    # A restart may need a second run, so one step is preferred.
    return min(
        plans, key=lambda plan: (plan[0] + (plan[0] > 1)) * basis_work(pencil, plan[1], polynomial=True)
    )
