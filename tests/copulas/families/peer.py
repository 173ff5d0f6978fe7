"""Our families in pyvinecopulib."""

import numpy as np
import pyvinecopulib as pv

_NAMES = {"t": "student", "independence": "indep", "tawn1": "tawn", "tawn2": "tawn"}


def peer(name, rotation, *parameters):
    if name.startswith("tawn"):
        theta, delta = parameters
        parameters = (delta, 1, theta) if name == "tawn1" else (1, delta, theta)
    family = getattr(pv.BicopFamily, _NAMES.get(name, name))
    if not parameters:
        return pv.Bicop()
    return pv.Bicop(family=family, rotation=rotation, parameters=np.array([parameters], float).T)
