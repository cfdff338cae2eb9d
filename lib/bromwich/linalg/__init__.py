"""Linear algebra that knows nothing of time stepping.

- `pencil` holds A and M, and hands out solvers for z M - A that follow the protocol in `shifted`.
- `solvers` chooses between the two kinds of solver, as the caller's `solver_option` asks.
- `factor` is the solver by LU, `superlu` its sparse kernel, and `fill` forecasts its cost and orders it.
- `iterative` is the solver by iteration. It runs `krylov` with one of the `preconditioners`: `multigrid`, or
  the caller's own solver.
- `balance` gives the unknowns comparable units.
- `arnoldi` builds Krylov bases, and `triangular` evaluates the transform of a small problem.
- `steps` computes the exponentials of a small matrix.
- `accurate` multiplies in doubled precision, and `rank` finds the directions that many vectors span.
- `gmres` solves the small, well-conditioned equation of a periodic response. `error_free` has exact sums.
- `cache` keeps what has been made.
- `parallel` maps work over threads or a `cluster`, with the help of `tasks`, `locks` and `blas_threads`.
"""
