import csv
from pathlib import Path

import mpmath
import numpy as np
import pytest
from scipy import stats

from copulab import (
    BB1,
    BB6,
    BB7,
    BB8,
    Clayton,
    Frank,
    Gaussian,
    Gumbel,
    InputError,
    Joe,
    Plackett,
    StudentT,
    Tawn1,
)
from copulab.copulas.families.correlation import repaired

KINDS = {kind.name: kind for kind in (BB1, Clayton, Frank, Gaussian, Gumbel, Joe, StudentT)}


def reference(name):
    with (Path(__file__).parents[2] / "reference" / name).open() as file:
        return list(csv.DictReader(file))


def member(family, *parameters):
    return KINDS[family](*[float(p) for p in parameters if p])


@pytest.mark.parametrize("family", KINDS)
def test_cdf_and_density_match_high_precision_values(family):
    rows = [row for row in reference("values.csv") if row["family"] == family]
    assert rows
    for row in rows:
        copula, point = member(family, row["theta"], row["second"]), [row["u"], row["v"]]
        assert copula.cdf(point) == pytest.approx(float(row["cdf"]), abs=1e-12), row
        assert copula.logpdf(point) == pytest.approx(float(row["logpdf"]), rel=1e-10, abs=1e-10), (
            row
        )


def test_elliptical_kendall_functions_match_the_reference():
    for row in reference("kendall.csv"):
        value = member(row["family"], row["theta"], row["df"]).kendall(float(row["w"]))
        assert value == pytest.approx(float(row["kendall"]), abs=1e-7), row


@pytest.mark.parametrize("rho", [-0.9999, -0.4, 0.01, 0.7, 0.9999])
def test_gaussian_cdf_matches_scipy_close_to_the_diagonals(rho):
    rng = np.random.default_rng(0)
    x = rng.normal(size=200) * 1.5
    y = np.sign(rho) * x + 10 ** rng.uniform(-10, 0.5, 200)
    points = np.column_stack([x, y])
    expected = stats.multivariate_normal(cov=[[1, rho], [rho, 1]]).cdf(points)
    assert Gaussian(rho).cdf(stats.norm.cdf(points)) == pytest.approx(expected, abs=1e-11)


def test_t_cdf_keeps_a_fractional_df():
    value = StudentT(0.920266, 6.295919).cdf([0.6106837, 0.850627])
    assert value == pytest.approx(0.608161, abs=1e-6)


def test_gumbel_at_one_has_density_one():
    assert np.all(Gumbel(1).pdf([[0.3, 0.9], [0, 1], [1e-12, 0.5]]) == 1)


GENERATORS = {
    Clayton: (lambda t, a: t**-a - 1, lambda s, a: (1 + s) ** (-1 / a)),
    Gumbel: (lambda t, a: (-mpmath.log(t)) ** a, lambda s, a: mpmath.exp(-(s ** (1 / a)))),
    Frank: (
        lambda t, a: -mpmath.log(mpmath.expm1(-a * t) / mpmath.expm1(-a)),
        lambda s, a: -mpmath.log1p(mpmath.expm1(-a) * mpmath.exp(-s)) / a,
    ),
    Joe: (
        lambda t, a: -mpmath.log(1 - (1 - t) ** a),
        lambda s, a: 1 - (1 - mpmath.exp(-s)) ** (1 / a),
    ),
}


@pytest.mark.parametrize("kind", GENERATORS)
def test_density_in_twenty_dimensions_matches_high_precision_derivatives(kind):
    phi, psi = GENERATORS[kind]
    u = np.linspace(0.1, 0.9, 20)
    with mpmath.workdps(60):
        a = mpmath.mpf(3)
        total = sum(phi(mpmath.mpf(t), a) for t in u)
        density = mpmath.diff(lambda s: psi(s, a), total, 20)
        density *= mpmath.fprod(mpmath.diff(lambda t: phi(t, a), t) for t in u)
        assert kind(3, dim=20).logpdf(u) == pytest.approx(float(mpmath.log(density)), rel=1e-10)


def test_elliptical_densities_in_three_dimensions_match_scipy():
    matrix = [[1, 0.6, -0.2], [0.6, 1, 0.3], [-0.2, 0.3, 1]]
    u = np.random.default_rng(0).random((20, 3))
    for copula, joint, margin in [
        (Gaussian(matrix), stats.multivariate_normal(cov=matrix), stats.norm()),
        (StudentT(matrix, 3.5), stats.multivariate_t(shape=matrix, df=3.5), stats.t(3.5)),
    ]:
        x = margin.ppf(u)
        assert copula.logpdf(u) == pytest.approx(joint.logpdf(x) - margin.logpdf(x).sum(axis=1))


@pytest.mark.parametrize("kind", [*KINDS.values(), Plackett, BB6, BB7, BB8, Tawn1])
@pytest.mark.parametrize("tau", [0.2, 0.355, 0.97])
def test_from_tau_inverts_tau(kind, tau):
    others = {StudentT: {"df": 4}, BB1: {"delta": 1.2}, BB6: {"delta": 1.2}}.get(kind, {})
    others = {BB7: {"delta": 0.3}, BB8: {"delta": 0.6}, Tawn1: {"delta": 0.98}}.get(kind, others)
    assert kind.from_tau(tau, **others).tau == pytest.approx(tau, abs=1e-12)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Gumbel(0.5), r"theta of the Gumbel copula must lie in \[1, inf\)"),
        (lambda: Gaussian(1), r"must lie in \(-1, 1\)"),
        (lambda: Clayton(float("nan")), "must lie in"),
        (lambda: StudentT(0.5, 0), "df of the t copula"),
        (lambda: Frank(-1, dim=3), "needs theta >= 0"),
        (lambda: Clayton.from_tau(-0.2), "no Clayton copula has tau"),
        (lambda: Gaussian([[1, 0.9, -0.9], [0.9, 1, 0.9], [-0.9, 0.9, 1]]), "positive definite"),
        (lambda: Gumbel(2).cdf([0.5, 1.2]), "holds 1.2"),
        (lambda: Gumbel(2).cdf([0.1, 0.2, 0.3]), "2 columns"),
        (lambda: BB8(2, 0), r"delta of the BB8 copula must lie in \(0, 1\]"),
        (lambda: BB7(2, 1, dim=3), "BB7 needs two dimensions"),
        (lambda: Plackett(0), r"must lie in \(0, inf\)"),
        (lambda: Tawn1.from_tau(0.5, delta=0.4), "no Tawn type 1 copula has tau"),
        (lambda: Gumbel(2).rotated(45), "rotation must be"),
        (lambda: Gumbel(2).sample(2.5), "whole number"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises(InputError, match=message):
        call()


def test_repair_makes_a_correlation_matrix_and_leaves_a_good_one_alone():
    bad = np.array([[1, 0.9, -0.9], [0.9, 1, 0.9], [-0.9, 0.9, 1]])
    fixed = repaired(bad)
    assert np.linalg.eigvalsh(fixed)[0] > 0
    assert fixed == pytest.approx(np.where(bad == 1, 1, np.sign(bad) / 2), abs=1e-3)
    assert np.array_equal(repaired(fixed), fixed)
