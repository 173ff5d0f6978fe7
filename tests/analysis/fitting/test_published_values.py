"""R's copula 1.1-6 under a tight optimiser, on average ranks."""

import numpy as np
import pandas as pd
import pytest

import copulab

# Pseudo-likelihood's estimate and log-likelihood, and the inverse of tau.
LOSS_ALAE = {
    "gaussian": (0.466958, 182.0044, 0.475433),
    "t": (0.444289, 176.9885, 0.475433),
    "clayton": (0.506159, 93.1140, 0.921489),
    "gumbel": (1.441728, 206.5741, 1.460744),
    "frank": (3.074812, 172.0541, 3.094287),
    "joe": (1.642568, 192.4808, 1.831966),
}


@pytest.mark.parametrize("family", LOSS_ALAE)
def test_the_claims_of_frees_and_valdez(real_data, family):
    x = pd.read_csv(real_data("loss_alae.csv"))[["loss", "alae"]]
    held = {"df": 4} if family == "t" else {}
    for rows in (x, x.sample(frac=1, random_state=1)):
        ml, itau = (copulab.fit(rows, family, method, **held) for method in ("ml", "itau"))
        assert (ml.theta, ml.loglik, itau.theta) == pytest.approx(LOSS_ALAE[family], abs=1e-4)


def test_the_trivariate_frank_copula_of_three_shares(real_data):
    x = pd.read_csv(real_data("rdj.csv")).select_dtypes(np.number)
    assert copulab.fit(x, "frank").theta == pytest.approx(2.866565, abs=1e-4)
