"""The paper's contour on reduced models: one shift-invert Krylov basis for each start and source vector.

- `route` cuts an interval into tasks (`task`), each one vector times one signal.
- `piece` grows a task's `basis` until the `bound` on its error is small, and then measures its `rounding`.
- `projection` makes the reduced `model` of a basis, which is solved on a `contour`, or in steps.
"""
