"""The ways to advance in time. `interval` defines what each is given and returns.

- `series`: polynomials of an ellipse around the numerical range, by products alone.
- `reduced`: the paper's contour on shift-invert Krylov bases.
- `dense`: step matrices in the whole space.
- `rule`: a fixed rational rule, for a stiff step that is taken many times.
- `nodes`: the paper's contour with one LU a node, entry by entry.
"""
