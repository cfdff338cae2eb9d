"""Prices and Greeks of options, from the models' equations.

Read `value.py` first. It splits each contract into parts and refines their meshes until the sum settles.

==================  ============================================================================
`contracts.py`      the checked arguments of `price` and `greeks`
`dynamics.py`       what a model must say about itself: its equation, its scales and its axes
`variance.py`       the scales and the axis of Heston's variance
`rate.py`           the same for the Hull-White rate
`parts.py`          a contract as a sum of a forward, a plain option and a knock-out option
`knots.py`          meshes that are fine near the strikes and the barrier
`galerkin.py`       splines along each axis, and the matrices of an equation on their product
`on_mesh.py`        one `solve` on one mesh, and the price and its derivatives that it gives
`forward.py`        the same quantities for a forward contract, from its formula
==================  ============================================================================
"""
