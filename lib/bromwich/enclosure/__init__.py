"""What is known about A before a solve: proved where that can be done, probed where not.

- `discs`: half-planes that hold the numerical range, from the entries.
- `enclose`: the same with a mass matrix, sharpened by L D L' where the discs fail.
- `boundary`: the points at which a reduced model's error is examined.
- `probes`: random Krylov runs, which look for modes where nothing is proved.
"""
