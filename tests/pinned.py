"""Samples and estimates that every release must give again, through the public interface alone.

`python -m tests.pinned` adds the cases that the fixture lacks. It never changes a stored one.
"""

import json
from functools import partial
from pathlib import Path

import numpy as np
from scipy import stats

import copulab as c

FILE = Path(__file__).parent / "fixtures" / "pinned.json"
MATRIX = [[1, 0.5, 0.2], [0.5, 1, -0.3], [0.2, -0.3, 1]]
METHODS = [
    *["ml", "itau", "irho", "mmd"],
    *[f"{of}_{norm}" for of in ("emp", "kendall", "rosenblatt") for norm in ("cvm", "ks", "l1")],
]
# The truth, and the keywords of its fit.
FITTED = {
    "gaussian": (c.Gaussian(-0.6), {"family": "gaussian"}),
    "t": (c.StudentT(0.5, 4), {"family": "t", "df": 4}),
    "gumbel": (c.Gumbel(2), {"family": "gumbel"}),
    "clayton": (c.Clayton(1.5), {"family": "clayton"}),
    "frank": (c.Frank(-4), {"family": "frank"}),
    "joe": (c.Joe(2), {"family": "joe"}),
    "bb1": (c.BB1(0.8, 1.5), {"family": "bb1", "delta": 1.5}),
    "clayton 90": (c.Clayton(2).rotated(90), {"family": "clayton", "rotation": 90}),
}
FREE = {"t": c.StudentT(0.5, 3), "bb1": c.BB1(0.8, 1.5)}
WIDE = {
    "gaussian": c.Gaussian(MATRIX),
    "t": c.StudentT(MATRIX, 4),
    **{kind.name: kind(2, dim=3) for kind in (c.Gumbel, c.Clayton, c.Frank, c.Joe)},
}


def drawn():
    data = c.Gumbel(2).sample(12, rng=0)
    return {
        **{name: truth for name, (truth, _) in FITTED.items()},
        **{f"{name} in 3": truth for name, truth in WIDE.items()},
        "independence": c.Independence(3),
        "comonotone": c.Comonotone(),
        "countermonotone": c.Countermonotone(),
        "bernstein": c.Bernstein.from_data(data),
        "checkerboard": c.Checkerboard.from_data(data, 4),
        "negative binomial": c.NegativeBinomial.from_data(data),
        "poisson": c.Poisson(3),
        "khoudraji": c.Khoudraji(c.Gumbel(3), [0.4, 0.9]),
        "maxima": c.Maxima(c.Clayton(2), 3),
        "mixture": c.Mixture([c.Frank(3), c.Joe(2)], [0.3, 0.7]),
        "nested": c.Nested(c.Clayton(1), [c.Clayton(3), None]),
        "vine": c.Vine.load(FILE.with_name("vine_format_1.json")),
        "joint": c.Joint(c.Gaussian(0.5), [stats.gamma(2), stats.norm()]),
    }


def sample(name, given=None):
    return drawn()[name].sample(3, rng=7, given=given)


def estimate(truth, method, with_se=False, **keywords):
    fit = c.fit(truth.sample(80, rng=3), method=method, **keywords)
    values = [*fit.parameters.values(), *([fit.se] if with_se else [])]
    return np.concatenate([np.ravel(value) for value in values])


def cases():
    for name in drawn():
        yield f"sample: {name}", partial(sample, name)
        yield f"sample: {name}, given", partial(sample, name, {0: 0.7})
    for name, (truth, keywords) in FITTED.items():
        for method in METHODS:
            with_se = method in ("ml", "itau")
            yield f"{method}: {name}", partial(estimate, truth, method, with_se, **keywords)
        yield f"ml: {name}, known", partial(estimate, truth, "ml", margins="known", **keywords)
    for name, truth in FREE.items():
        for method in ("ml", "emp_cvm", "emp_l1", "kendall_cvm", "mmd"):
            yield f"{method}: {name}, free", partial(estimate, truth, method, family=name)
    for name, truth in WIDE.items():
        for method in ("ml", "itau"):
            yield f"{method}: {name} in 3", partial(estimate, truth, method, family=name)


if __name__ == "__main__":
    stored = json.loads(FILE.read_text()) if FILE.exists() else {}
    stored |= {name: np.ravel(case()).tolist() for name, case in cases() if name not in stored}
    lines = [f"{json.dumps(name)}: {json.dumps(values)}" for name, values in stored.items()]
    FILE.write_text("{\n" + ",\n".join(lines) + "\n}\n")
