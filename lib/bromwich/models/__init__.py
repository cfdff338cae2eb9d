"""Convection-diffusion equations, discretised in space and ready for `bromwich.solve`."""

from bromwich.models.black_scholes import BlackScholes
from bromwich.models.canonical import Canonical
from bromwich.models.greeks import Greeks
from bromwich.models.heston import Heston
from bromwich.models.heston_hull_white import HestonHullWhite
from bromwich.models.problem import Problem

__all__ = ["BlackScholes", "Canonical", "Greeks", "Heston", "HestonHullWhite", "Problem"]
