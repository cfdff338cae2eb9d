"""What is known about A before a solve. It is proved where that can be done, and probed where not.

- `discs` finds half-planes that hold the numerical range, from the entries of a matrix.
- `enclose` does the same with a mass matrix, and sharpens the result where the discs fail.
- `structure` recognises symmetry and signs that a route or a bound can use.
- `boundary` gives the points of such a region at which an error is examined.
- `probes` looks for modes with random Krylov runs, where nothing is proved.
- `growth` says by how much an error can grow in a given time.
- `spectral_cache` keeps all of this for later calls.
"""
