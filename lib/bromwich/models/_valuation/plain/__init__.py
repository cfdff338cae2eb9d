"""The prices of plain options by finite differences, with Richardson's extrapolation.

The splines of the parent package can give these prices too. But second-order differences make a much sparser
matrix with no mass matrix, and one put serves all calls and puts, so they are several times faster when
neither a barrier nor a derivative is wanted.
"""
