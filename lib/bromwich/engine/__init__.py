"""Choosing a route, marching along it, and keeping the promise. From the outside in:

- `call` and `answer` turn a call into one problem, and `verdict` holds the result against the promise.
- `sources` prepares the source, and `small_values` pursues tolerances that lie far below the peak.
- `attempts` tries the routes in the order of their `choice`.
- `march` crosses the time axis in intervals.
"""
