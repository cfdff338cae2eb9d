"""The paper's algorithm: u(t) = 1/(2 pi i) int exp(z t) u^(z) dz along an arc of an ellipse.

The transform u^(z) = (z M - A)^-1 (M u0 + b^(z)) enters only as a function of z, so this folder needs
neither a matrix nor the engine. `bromwich.paper.DirectResolvent` supplies it by one LU for each node.

1. `ellipse`: the inner ellipse, around the singularities and the critical curve (section 4.1).
2. `contour`: the conformal map around it, and the strip that needs fewest nodes (sections 3 and 3.2).
3. `truncation`: where the integrand has become negligible (section 3.5).
4. `quadrature`: the trapezoidal sum, which reuses its solves when it is doubled (section 3.1).

`automatic` runs the four steps, and chooses their parameters for the caller.
"""
