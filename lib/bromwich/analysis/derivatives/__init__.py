"""Derivatives of a solution by its data.

A change (dA, dM, du0, db) of the data changes u by du, which solves the tangent equation

    M du' = A du + dA u - dM u' + db,        du(0) = du0.

`jacobian` solves it for each `direction`. `gradient` solves the adjoint equation once instead, whose solution
gives the change of one number for every direction. `systems` sets up both equations so that they use the
solution's own solvers for z M - A.

Each function has a general method, which gives all its solves to the engine, and a fast one for large stiff
problems. The fast method is tried where it suits, and hands over to the general one if it does not converge.

==========  ===============================================  =========================================
function    general                                          fast, on the bases of `krylov`
==========  ===============================================  =========================================
`jacobian`  `tangent`: one block triangular system           `reduced_jacobian`: all directions at once
`gradient`  `quadrature` in time, on adaptive `panels`       `reduced_gradient`: sums over `modes`
==========  ===============================================  =========================================

`request` holds what both functions take from the solution, `knots` the breaks of a source, and `effort` the
call of the engine. `objective` has the integrals that make a gradient. The quadrature takes its values from
`tabulation`, and `passes` repeats it until it keeps the promise.
"""
