"""The ways to advance in time.

`interval` defines what a route is given and what it returns, `forecast` holds every forecast of cost, and
`workspace` keeps what the routes have made for later calls.

These routes keep the error small beside the peak. The name that `stats.route` gives is in quotes.

- `reduced` ("shift-invert"): the paper's contour on Krylov bases, for stiff problems.
- `series` ("polynomial"): the polynomials of an ellipse around the numerical range, by products alone.
- `dense` ("dense"): step matrices in the whole space. `explicit` and `stepping` serve it.
- `modal` ("dense"): the eigenvectors of a Hermitian or skew-Hermitian matrix.
- `rule` ("rule"): a fixed rational function, for a stiff step that is taken many times.

These keep the error of each entry small beside that entry.

- `uniformisation` ("polynomial"): a series without a negative term, as for a Markov chain.
- `nodes` ("nodes"): the paper's contour with one LU for each node.
"""
