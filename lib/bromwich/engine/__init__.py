"""Choosing a route, marching along it, and keeping the promise.

- `march`: crosses the time axis in legs, and carries their errors forward.
- `growth`: by how much errors can grow on the way.
- `control`: tries routes in the order of their cost, and tightens its aim, until the tolerance is met.
- `small_values`: tolerances relative to the present size, or to each entry.
- `problem`: from a call's arguments to those, and back.
"""
