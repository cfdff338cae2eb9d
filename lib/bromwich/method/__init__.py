"""The paper's algorithm: u(t) = 1/(2 pi i) int exp(z t) u^(z) dz along an arc of an ellipse.

1. `resolvent`: u^(z) = (z M - A)^-1 (M u0 + b^(z)) at any nodes (section 4.2).
2. `ellipse`: the inner ellipse, around the singularities and the critical curve (section 4.1).
3. `contour`: the conformal map around it, and the strip that needs fewest nodes (sections 3 and 3.2).
4. `truncation`: where the integrand has become negligible (section 3.5).
5. `quadrature`: the trapezoidal sum, which reuses its solves when it is doubled (section 3.1).

`automatic` runs them with the parameters chosen for the caller.
"""
