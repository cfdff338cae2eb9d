"""Functions that are known only by their Laplace transform.

- `inversion`: their values, window by window, with a test for singularities that were not listed.
- `line`: the sum along a vertical line, for transforms that no ellipse suits.
- `span`: a vector-valued transform in a few coordinates.
- `tabulation`: a `Transform` source as a piecewise polynomial, which every route can take.
"""
