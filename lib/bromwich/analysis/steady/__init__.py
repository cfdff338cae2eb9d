"""The motion that is left when the transients have died: the residues at the poles on the imaginary axis.

- `state` holds `steady_state`, which calls the others in order.
- `lasting` finds the constant, the sinusoids and the periodic parts that are left of a source.
- `equilibrium` solves for the constant and the sinusoids. `conservation` takes over if A is singular,
  and `chains` reads from the graph of a Markov chain what it must find.
- `proofs` establishes that the transients do die, and `probe` does so where no proof applies.

The response to a periodic part comes from `engine.ripple`, which `solve` uses too.
"""

from bromwich.analysis.steady.state import steady_state

__all__ = ["steady_state"]
