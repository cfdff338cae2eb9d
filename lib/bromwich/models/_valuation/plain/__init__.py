"""Plain options by finite differences, with Richardson's extrapolation.

The splines of the parent package can value these too, and do so as part of a knock-in option. But differences
make a much sparser matrix with no mass matrix, and one put serves all calls and puts. So where no barrier
spoils the smoothness that extrapolation needs, they are several times faster.
"""
