"""Functions that are known only by their Laplace transform F.

A matrix tells where its resolvent is large, so the paper's ellipse can be drawn around that region. A bare
transform does not. It may grow to the left, or have infinitely many poles there. It is therefore inverted
along a vertical line, right of its singularities.

- `inversion`: the steps for one window of times. Start here.
- `window`: what is asked of them.
- `placement`: where the line lies, and how far apart its nodes are.
- `line`: the sum along the line, with its error.
- `survey`: the search for singularities that were not listed.
- `noise`: the size of the rounding errors in F.
- `span`: a vector-valued transform in a few coordinates.
- `tabulation`: a `Transform` source as a piecewise polynomial, which every route can take.
- `contour_check`: whether a `Transform` source may be evaluated on an ellipse, as a fractional order needs.
"""
