"""Prices and Greeks of options, from the models' equations.

Read `value.py` first. It splits each contract into parts and refines their meshes until the sum settles.
Results are passed as rows of values, with a column for each option: the price, and if they are asked for,
delta, gamma, vega, theta, and the derivative by each parameter.

==================  ============================================================================
`contracts.py`      the checked arguments of `price` and `greeks`
`dynamics.py`       what a model must say about itself: its equation, its scales and its axes
`variance.py`       the scales and the axis of Heston's variance
`rate.py`           the bond and the axis of the Hull-White rate
`parts.py`          a contract as a sum of a forward, a plain option and a knock-out option
`forward.py`        the price and the Greeks of a forward contract, from its formula
`plain/`            plain options, by finite differences
`refinement.py`     barrier options, by splines on finer and finer meshes
`knots.py`          meshes that are fine near the strikes and the barrier
`galerkin.py`       splines along each axis, and the matrices of an equation on their product
`on_mesh.py`        one `solve` with splines, and the price and the derivatives that it gives
==================  ============================================================================
"""
