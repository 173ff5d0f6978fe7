"""Patterns of ties, and plain references for tied data."""

import numpy as np
import pyvinecopulib as pv
from scipy import optimize, stats

ANSWERING = ["ml", "itau", "irho", "emp_cvm", "emp_ks", "emp_l1"]
DECLINING = [f"{of}_{norm}" for of in ("kendall", "rosenblatt") for norm in ("cvm", "ks", "l1")]
DECLINING.append("mmd")
# Each takes uniforms whose last axis holds the columns.
PATTERNS = {
    "five levels": lambda u: np.ceil(5 * u),
    "twenty levels": lambda u: np.ceil(20 * u),
    "counts": stats.poisson(0.5).ppf,
    "zeros": lambda u: np.maximum(u - 0.4, 0),
    "capped": lambda u: np.minimum(u, 0.8),
    "one rating": lambda u: np.concatenate([np.ceil(3 * u[..., :1]), u[..., 1:]], axis=-1),
}


def discrete_layout(x):
    """F_n(x) and F_n(x-), as pyvinecopulib takes them."""
    ranks = [stats.rankdata(x, "max", axis=0), stats.rankdata(x, "min", axis=0) - 1]
    return np.hstack(ranks) / len(x)


def peer_fit(x, family, rotation=0, df=None):
    """pyvinecopulib's maximum of the discrete likelihood."""
    kind = getattr(pv.BicopFamily, {"t": "student"}.get(family, family))
    peer = pv.Bicop(family=kind, rotation=rotation, var_types=["d", "d"])
    layout = discrete_layout(x)

    def deviance(rho):
        peer.parameters = np.array([[rho], [df]])
        return -peer.loglik(layout)

    if df:  # which its own fit cannot hold
        deviance(optimize.minimize_scalar(deviance, bounds=(-0.99, 0.99)).x)
    else:
        peer.fit(layout, pv.FitControlsBicop(parametric_method="mle"))
    return peer
