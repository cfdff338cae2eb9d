"""The paper's contour on reduced models: one shift-invert Krylov basis for each start and source vector.

- `route` cuts an interval into tasks. Each `task` is one vector times one signal, from `parts`.
- `solve_task` grows a task's `basis` until the `bound` on its error is small, and estimates its `rounding`.
- `inexact` loosens the solves of a basis where they are iterations, and counts the error that they cause.
- `head_start` builds the first part of a basis while the probes run.
- `projection` makes the reduced `model` of a basis, which is solved on a `contour`, or in steps.
"""
