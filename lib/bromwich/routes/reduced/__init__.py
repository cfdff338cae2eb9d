"""The paper's contour on reduced models: one shift-invert Krylov basis for each start and source vector.

- `route`: cuts a leg into pieces, each one vector times one signal.
- `piece`: grows a piece's basis until its error is small, and measures its rounding.
- `basis`: the solves that build a basis.
- `model`: a reduced model's solution, by the contour or, for a long signal, by steps.
- `bound`: the error of a basis, at each point where a mode may lie.
"""
