import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import integrate, special

from geoid_plugin.errors import InputError
from geoid_plugin.integrals import modifications as kinds
from geoid_plugin.integrals.kernels import Kernel
from geoid_plugin.reference.global_model import bundled_model


def test_stokes_function_and_its_derivative_have_their_known_values():
    kernel = kinds.unmodified(180)
    assert_allclose(kernel.values([1, 10, 90]), [124.73735, 13.98882, -1.82843], atol=6e-6)
    assert_allclose(kernel.derivative([1, 10, 90]), [-6742.033, -87.15874, 2.73625], rtol=2e-6)


def test_a_kernel_is_zero_beyond_its_cap():
    kernel = kinds.wong_gore(2, 50, 80)
    assert kernel.values(2.01) == kernel.derivative(2.01) == 0
    assert kernel.values(1.99) != 0


@given(st.lists(st.floats(0, 1), min_size=3, max_size=40))
def test_over_the_globe_a_kernel_passes_its_weights(weights):
    passed = Kernel.from_weights(180, weights).response(np.arange(len(weights) + 5))
    assert_allclose(passed, [0, 0, *weights[2:], 1, 1, 1, 1, 1], atol=3e-6)


@pytest.mark.parametrize("degree", [2, 90, 2500])
def test_response_is_the_legendre_transform_over_the_cap(degree):
    kernel = kinds.wong_gore(1.5, 100, 140)

    def integrand(psi):
        legendre = special.eval_legendre(degree, np.cos(psi))
        return kernel.values(np.degrees(psi)) * legendre * np.sin(psi)

    transform = integrate.quad(integrand, 0, np.radians(1.5), limit=500)[0]
    assert kernel.response(degree) == pytest.approx(transform * (degree - 1) / 2, abs=1e-5)


def test_derivative_of_a_modified_kernel_is_its_slope():
    kernel, distance = kinds.wong_gore(3, 200, 280), np.linspace(0.1, 2.9, 30)
    slope = (kernel.values(distance + 1e-5) - kernel.values(distance - 1e-5)) / np.radians(2e-5)
    assert_allclose(kernel.derivative(distance), slope, rtol=1e-5)


@pytest.mark.parametrize("kernel", [kinds.meissl(2), kinds.featherstone_evans_olliver(2, 60)])
def test_levelled_kernels_vanish_at_the_rim(kernel):
    assert kernel.values(2) == pytest.approx(0, abs=1e-9)
    assert kernel.values(1) > 1


def test_vanicek_kleusberg_has_no_truncation_error_up_to_its_degree():
    """That is its normal equations: outside the cap it is orthogonal to those degrees."""
    kernel, degrees = kinds.vanicek_kleusberg(6, 20), np.arange(2, 21)
    whole = Kernel(180, kernel.removed)
    assert_allclose(kernel.response(degrees), whole.response(degrees), atol=1e-5)
    assert abs(kinds.wong_gore(6, 20, 20).response(20)) > 0.1


@pytest.mark.parametrize(("cap", "loss"), [(1, 0.004), (2, 0.001), (10, 0.001)])
def test_fitted_taper_returns_degrees_from_300_whole(cap, loss):
    kernel = kinds.fitted_wong_gore(cap)
    assert kernel.degree < 300
    assert_allclose(kernel.response(np.arange(300, 2001)), 1, atol=loss)
    assert abs(kernel.response(10)) < 0.1


def test_least_squares_beats_every_other_kernel_of_its_degree():
    spectra = kinds.ErrorSpectra.of(bundled_model(), 1.0, 10.0)
    best = spectra.geoid_sd(kinds.least_squares(1, 200, spectra))
    others = kinds.unmodified(1), kinds.wong_gore(1, 100, 200), kinds.vanicek_kleusberg(1, 200)
    assert best < min(spectra.geoid_sd(kernel) for kernel in others)


def test_least_squares_over_the_globe_weighs_data_and_model_by_inverse_variance():
    model, data = np.linspace(0.1, 2, 31), np.full(31, 0.5)
    kernel = kinds.least_squares(180, 30, kinds.ErrorSpectra(model, data))
    assert_allclose(kernel.response(np.arange(2, 31)), (model / (model + data))[2:], atol=1e-5)


def test_correlated_errors_have_their_variance_and_length():
    spectrum = kinds.correlated_error_spectrum(2.0, 100.0, 3000)
    at_length = np.polynomial.legendre.legval(np.cos(100 / 6371), spectrum)
    assert_allclose([spectrum.sum(), at_length], [4, 2], rtol=1e-3)


@pytest.mark.parametrize(
    "make", [lambda: Kernel(0), lambda: Kernel(181), lambda: kinds.wong_gore(1, 200, 100)]
)
def test_impossible_kernels_are_refused(make):
    with pytest.raises(InputError):
        make()
