"""One asset's GARCH(1,1) model, fitted by `arch` and checked by the Ljung-Box test."""

import warnings
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.special import ndtri, stdtrit

from copulab.errors import InputError
from copulab.numerics.arrays import Array

NOISES = ("t", "normal")
LAGS = 10


@dataclass(frozen=True, eq=False)
class Garch:
    """r_t = s_t z_t, with s_t^2 = omega + alpha r_(t-1)^2 + beta s_(t-1)^2.

    The noise z has unit variance, and `df` is None if it is normal. The two p-values test for
    autocorrelation that is left in the residuals and in their squares.
    """

    name: str
    omega: float
    alpha: float
    beta: float
    df: float | None
    ljung_box_p: float
    ljung_box_squares_p: float
    converged: bool
    residuals: Array = field(repr=False)
    _last_variance: float = field(repr=False)

    def volatilities(self, returns: Array) -> Array:
        """The forecast for the day after each of `returns`, which start on the last fitted day."""
        from scipy.signal import lfilter

        # Not arch's own filter, whose safety bounds depend on the whole series, future included.
        news = self.omega + self.alpha * returns**2
        variances, _ = lfilter([1], [1, -self.beta], news, zi=[self.beta * self._last_variance])
        return np.sqrt(variances)

    def noise_at(self, u: Array) -> Array:
        """The quantiles of z."""
        return ndtri(u) if self.df is None else stdtrit(self.df, u) * np.sqrt(1 - 2 / self.df)


def fit_garch(name: str, returns: Array, noise: str) -> Garch:
    from statsmodels.stats.diagnostic import acorr_ljungbox

    # The optimiser needs unit scale.
    scale = returns.std()
    if not scale > 1e-12:
        raise InputError(f"the returns of {name!r} do not vary over the days that are fitted")
    with warnings.catch_warnings():  # arch changes the filters
        from arch import arch_model

        distribution: Any = noise
        model = arch_model(returns / scale, mean="zero", dist=distribution, rescale=False)
        fit = model.fit(disp="off", show_warning=False, options={"maxiter": 500})
    omega, alpha, beta, *df = map(float, fit.params)
    residuals = np.asarray(fit.std_resid)
    plain, squares = (
        acorr_ljungbox(z, [LAGS])["lb_pvalue"][LAGS] for z in (residuals, residuals**2)
    )
    return Garch(
        name,
        float(omega * scale**2),
        alpha,
        beta,
        df[0] if df else None,
        float(plain),
        float(squares),
        bool(fit.convergence_flag == 0),
        residuals,
        float(np.asarray(fit.conditional_volatility)[-1] * scale) ** 2,
    )
