"""The linear steps, and the maps that they rest on, against plain linear algebra."""

import numpy as np
import pytest
from scipy.sparse.linalg import aslinearoperator

from core.bases import make_basis
from core.bit_rules import Channel, Reply
from core.decoders.bayes.couplings import SpectralCoupling
from core.decoders.bayes.covariance import CovarianceCoupling
from core.decoders.bayes.factorisation import Factoriser
from core.decoders.bayes.iterative import IterativeCoupling
from core.linear_maps import generate
from core.linear_maps.implicit import Implicit
from core.linear_maps.snapshots import Snapshots
from core.linear_maps.system import System
from core.linear_maps.uploaded import from_matrix
from core.stacked_bases import Dictionary, stacked
from onebit_protocol.stacking import Stacking
from tests.support.own_bits import gaussian

RNG = np.random.RandomState(0)
PHIS = {
    "complex": lambda: from_matrix(gaussian(RNG, 25, 32)),
    "real, on both parts": lambda: from_matrix(RNG.standard_normal((25, 32)), is_complex=True),
    "operator": lambda: Implicit(aslinearoperator(gaussian(RNG, 25, 32)), is_complex=True),
    "philox": lambda: generate("philox", 1, 50, 64),
    "hadamard": lambda: generate("hadamard", 1, 50, 64),
}
BASES = {
    "wavelet": make_basis("db2", 32),
    "picture": make_basis("dct", 32, (4, 8)),
    "real atoms": Dictionary(RNG.standard_normal((32, 40))),
    "complex atoms": Dictionary(gaussian(RNG, 32, 40)),
}


@pytest.fixture(autouse=True)
def _seeded():
    RNG.seed(1)


def reply_of(slopes, curvature):
    return Reply(slopes.astype(np.float32), curvature, 0.0, Channel(0, 0))


@pytest.mark.parametrize("snapshots", [1, 3])
@pytest.mark.parametrize("basis", BASES)
@pytest.mark.parametrize("phi", PHIS)
def test_each_system_has_its_adjoint_its_unit_scale_and_its_matrix(phi, basis, snapshots):
    one, stacking = PHIS[phi](), Stacking(True, snapshots)
    system = System(Snapshots(one, snapshots) if snapshots > 1 else one, stacked(BASES[basis], stacking))
    x, w = (RNG.standard_normal(size).astype(np.float32) for size in (system.n, system.m))
    assert system.forward(x) @ w == pytest.approx(x @ system.adjoint(w), rel=1e-3, abs=1e-2)
    assert np.mean(system.columns(np.arange(system.n)) ** 2) == pytest.approx(1, rel=0.15)
    rows = Stacking(np.iscomplexobj(system.matrix), snapshots).as_rows
    assert rows(x) @ system.matrix.T == pytest.approx(rows(system.forward(x)), abs=1e-2)


@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize(("weak", "tolerance"), [(1.0, 1e-8), (1e-5, 0.05)])
def test_the_factorisation_is_exact_and_nearly_so_past_weak_rows_and_columns(is_complex, weak, tolerance):
    b = gaussian(RNG, 60, 20, is_complex=is_complex)
    long, short = (RNG.uniform(0.5, 2, size) * np.where(np.arange(size) % 2, weak, 1) for size in b.shape)
    exact = np.linalg.inv((b.conj().T * long) @ b + np.diag(1 / short))
    found, v = Factoriser(b).invert(long, short), gaussian(RNG, 2, 20, is_complex=is_complex)
    assert found.times(v) == pytest.approx(v @ exact.T, rel=tolerance, abs=1e-9)
    assert found.columns * short == pytest.approx(1 / (1 / exact.diagonal().real - 1 / short), rel=tolerance)
    assert found.rows == pytest.approx(1 / (1 / np.diag(b @ exact @ b.conj().T).real - long), rel=tolerance)


@pytest.mark.parametrize("shape", [(30, 12), (12, 30)])
def test_a_cavity_is_the_posterior_without_that_site(shape):
    system = System(
        from_matrix(gaussian(RNG, *shape)), stacked(make_basis("identity", shape[1]), Stacking(True))
    )
    coupling, a, slopes = CovarianceCoupling(system), system.matrix, RNG.standard_normal(system.m)
    r, tau_r = coupling.view(reply_of(slopes, 0.8))
    p, tau_p = coupling.predict(r / 2, tau_r / 2)
    w, shifts = np.full(len(a), 0.8 / 0.2), slopes.view(complex) / 0.2  # from the cavity N(0, 1)

    def posterior(w, shifts, precisions):
        sigma = np.linalg.inv((a.conj().T * w) @ a + np.diag(precisions))
        return sigma @ a.conj().T @ shifts, sigma

    precisions, first = np.full(shape[1], float(system.n)), np.arange(len(a)) == 0
    x, sigma = posterior(w, shifts, np.r_[0, precisions[1:]])
    assert (r[0] + 1j * r[1], tau_r[0]) == pytest.approx((x[0], sigma[0, 0].real), rel=1e-4)
    x, sigma = posterior(w * ~first, shifts * ~first, precisions)
    assert (p[0] + 1j * p[1], tau_p[0]) == pytest.approx(
        (a[0] @ x, (a[0] @ sigma @ a[0].conj()).real), rel=1e-4
    )


def test_conjugate_gradients_give_the_view_that_the_eigenvalues_do():
    a = RNG.standard_normal((400, 300)) * np.geomspace(1, 0.05, 300)
    system = System(from_matrix(a), make_basis("identity", 300))
    reply = reply_of(RNG.standard_normal(400), 0.6)
    (exact, tau), (found, found_tau) = (
        kind(system).view(reply) for kind in (SpectralCoupling, IterativeCoupling)
    )
    assert found_tau == pytest.approx(tau, rel=0.1)
    assert np.linalg.norm(found - exact) < 0.1 * np.linalg.norm(exact)
