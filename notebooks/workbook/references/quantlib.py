"""The same options priced by QuantLib, as an outside reference. Maturities are whole days."""

from __future__ import annotations

from typing import Any

import QuantLib as ql

from bromwich.models import BlackScholes, Heston, HestonHullWhite

YEAR = ql.Actual365Fixed()


def heston_call(model: Heston, strike: float, maturity: float, spot: float, variance: float) -> float:
    """QuantLib's analytic engine."""
    heston = _heston(model, _flat(model.r_d), _flat(model.r_f), spot, variance)
    return _call(ql.AnalyticHestonEngine(heston, 1e-10, 100_000), strike, maturity)


def heston_hull_white_call(
    model: HestonHullWhite,
    strike: float,
    maturity: float,
    spot: float,
    variance: float,
    rate: float,
    *,
    mesh: tuple[int, int, int, int] | None = None,
) -> float:
    """QuantLib's finite differences on a `mesh` in (t, s, v, r), or without one its analytic engine.

    QuantLib fits the rate's level to a yield curve. Given Vasicek's curve, that level is the constant b.
    """
    if model.rho_vr or (model.rho_sr and mesh is None):
        raise ValueError("QuantLib needs rho_vr = 0, and rho_sr = 0 too for its analytic engine")
    vasicek = ql.Vasicek(rate, model.a, model.b, model.sigma_r)
    days = range(_days(maturity) + 30)
    bonds = [vasicek.discountBond(0, day / 365, rate) for day in days]
    curve = ql.YieldTermStructureHandle(ql.DiscountCurve([_today() + day for day in days], bonds, YEAR))
    heston = _heston(model, curve, _flat(0), spot, variance)
    if mesh is None:
        engine = ql.AnalyticHestonHullWhiteEngine(heston, ql.HullWhite(curve, model.a, model.sigma_r), 192)
    else:
        process = ql.HullWhiteProcess(curve, model.a, model.sigma_r)
        engine = ql.FdHestonHullWhiteVanillaEngine(heston, process, model.rho_sr, *mesh)
    return _call(engine, strike, maturity)


def barrier_by_formula(model: BlackScholes, **contract: Any) -> float:
    """QuantLib's closed form. The contract is given as to `price`, with scalars."""
    option = _barrier_option(**contract)
    option.setPricingEngine(ql.AnalyticBarrierEngine(_lognormal(model, contract["spot"])))
    return option.NPV()


def barrier_by_differences(
    model: BlackScholes | Heston, mesh: tuple[int, ...], **contract: Any
) -> dict[str, float]:
    """The price, delta, gamma and theta from one run of QuantLib's finite differences, in its default scheme.

    `mesh` counts the steps in time, the points in the spot, and for Heston those in the variance.
    """
    if isinstance(model, Heston):
        heston = _heston(model, _flat(model.r_d), _flat(model.r_f), contract["spot"], contract["variance"])
        engine = ql.FdHestonBarrierEngine(heston, *mesh)
    else:
        engine = ql.FdBlackScholesBarrierEngine(_lognormal(model, contract["spot"]), *mesh)
    option = _barrier_option(**contract)
    option.setPricingEngine(engine)
    return {"price": option.NPV(), "delta": option.delta(), "gamma": option.gamma(), "theta": option.theta()}


def _barrier_option(
    *, kind: str = "call", strike: float, maturity: float, barrier: float, barrier_kind: str, **market: float
) -> Any:
    barrier_type = getattr(ql.Barrier, barrier_kind.title().replace("-And-", ""))
    payoff = ql.PlainVanillaPayoff(getattr(ql.Option, kind.title()), float(strike))
    exercise = ql.EuropeanExercise(_today() + _days(maturity))
    return ql.BarrierOption(barrier_type, float(barrier), 0.0, payoff, exercise)


def _lognormal(model: BlackScholes, spot: float) -> Any:
    quote = ql.QuoteHandle(ql.SimpleQuote(float(spot)))
    volatility = ql.BlackConstantVol(_today(), ql.NullCalendar(), model.sigma, YEAR)
    return ql.BlackScholesMertonProcess(
        quote, _flat(model.q), _flat(model.r), ql.BlackVolTermStructureHandle(volatility)
    )


def _today() -> Any:
    return ql.Settings.instance().evaluationDate


def _days(maturity: float) -> int:
    days = round(365 * maturity)
    if abs(days - 365 * maturity) > 1e-6:
        raise ValueError(f"maturity {maturity:g} is not a whole number of days, at 365 a year")
    return days


def _flat(rate: float) -> Any:
    return ql.YieldTermStructureHandle(ql.FlatForward(_today(), rate, YEAR))


def _heston(model: Heston | HestonHullWhite, rates: Any, dividends: Any, spot: float, variance: float) -> Any:
    quote = ql.QuoteHandle(ql.SimpleQuote(float(spot)))
    parameters = model.kappa, model.eta, model.sigma, model.rho
    return ql.HestonModel(ql.HestonProcess(rates, dividends, quote, variance, *parameters))


def _call(engine: Any, strike: float, maturity: float) -> float:
    payoff = ql.PlainVanillaPayoff(ql.Option.Call, float(strike))
    option = ql.VanillaOption(payoff, ql.EuropeanExercise(_today() + _days(maturity)))
    option.setPricingEngine(engine)
    return option.NPV()
