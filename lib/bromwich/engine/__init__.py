"""Choosing a route, marching along it, and keeping the promise. From the outside in:

- `call` and `answer` turn a call into one problem, and `verdict` holds the result against the promise.
- `forced` prepares the source, and `small_values` pursues tolerances that lie far below the peak.
- `control` tries the routes in the order of their `choice`, and takes rough `looks` at sizes.
- `march` crosses the time axis in legs, at a `pace`, and carries their errors forward with their `growth`.
"""
