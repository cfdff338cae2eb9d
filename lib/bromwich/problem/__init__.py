"""The arguments and sources, checked.

- `matrices`, `operators` and `system` check A, M and C. `layout` remembers the form in which they were given.
- `goal` holds the tolerances.
- `sources` has the kinds of source that a caller can give. `source_inputs` checks them, with the help of
  `source_tree` for lists and delays, and of `transform_function` for the function of a `Transform`.
- `forcing` is the checked source, a sum of simple parts. `cycles` holds its periodic ones.
- `assembly` turns it into the few vectors and scalar `signals` that the routes take.
- `integrals` integrates such signals.
"""
