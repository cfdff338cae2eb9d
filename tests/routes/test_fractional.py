"""Caputo's derivative, against closed forms."""

import numpy as np
import pytest
import scipy.sparse as sp
from promise import check, drift, plate
from scipy.special import erfcx, gamma

import bromwich as bw


@pytest.mark.parametrize("z", [-2.0, 3.0, 1 + 3j, -1 + 40j])
def test_half_an_order_is_erfcx(z):
    check([[z]], [1.0], [1e-4, 0.3, 2.0], lambda t: [erfcx(-z * np.sqrt(t))], order=0.5)


def test_a_mesh_with_a_mass_and_a_delayed_source():
    L, v, rates, transform = plate(50)
    mass, z = sp.eye(2500) + L / 4e4, rates / (1 + rates / 4e4)

    def exact(t):
        forced = (erfcx(-z * np.sqrt(max(t - 0.1, 0))) - 1) / z
        return transform((erfcx(-z * np.sqrt(t)) + 30 * forced) * transform(v))

    check(L, v, [1e-5, 0.05, 0.11, 40.0], exact, mass=mass, source=bw.Delayed(30 * mass @ v, 0.1), order=0.5)


@pytest.mark.parametrize("order", [0.15, 0.6, 0.97])
def test_a_manufactured_power_with_convection(order):
    # u = (1 + t^2) v, whose derivative is 2 t^(2 - order) v / Gamma(3 - order).
    A, v = drift(400, 40.0)
    source = [-A @ v, bw.Exponential(-A @ v, power=2), bw.Transform(lambda z: 2 * z ** (order - 3) * v, [0])]
    check(A, v, [0.01, 1.0], lambda t: (1 + t * t) * v, source=source, order=order, rtol=1e-6)


def test_a_sinusoid_by_its_series():
    k = np.arange(60)
    exact = ((-1.0) ** k * 3.0 ** (2 * k + 1) * 2.0 ** (2 * k + 1.7) / gamma(2 * k + 2.7)).sum()
    check([[0.0]], [0.0], 2.0, lambda t: [exact], source=bw.Sinusoid([1.0], 3.0), order=0.7, peak=1)


def test_reaction_that_outgrows_diffusion():
    # The growing modes are subtracted as residues, and the contour crosses the line on which they lie.
    n, rate, order = 200, 1.0, 0.9
    slowest = 4 * (n + 1) ** 2 * np.sin(np.pi / (2 * n + 2)) ** 2
    A = (n + 1) ** 2 * sp.diags([1.0, -2.0, 1.0], [-1, 0, 1], shape=(n, n)) + (slowest + rate) * sp.eye(n)
    mode, k = np.sin(np.pi * np.arange(1, n + 1) / (n + 1)), np.arange(120)
    for time in np.linspace(7, 12, 51):
        growth = ((rate * time**order) ** k / gamma(order * k + 1)).sum()
        check(A, mode, time, lambda _, growth=growth: growth * mode, order=order, rtol=1e-6)
