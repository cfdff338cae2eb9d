"""The arguments and sources, checked.

- `matrices`, `operators` and `system` check A, M and C. `goal` holds the tolerances.
- `sources` has the kinds of source that a caller can give, and `source_inputs` checks them.
- `forcing` is the checked source, a sum of simple parts.
- `cycles` holds one period of a periodic source, and `integrals` integrates signals.
- `assembly` turns that into the few vectors and scalar `signals` that the routes take.
"""
