"""Sweeps over generated problems, which check the promise against independent answers."""
