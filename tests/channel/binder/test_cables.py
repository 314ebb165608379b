import numpy as np
import pytest
from numpy.testing import assert_allclose

from linksim import standards
from linksim.channel.binder.cables import (
    Segment,
    insertion_gains,
    line_constants,
    route_length_m,
    stretch,
)

# Insertion losses in dB, worked out from the models' constants apart from this code.
BT0_MHZ = [0.1, 0.3, 1, 3.75, 8.5, 17.664, 30]
BT0_1_KM = {
    "26awg": [10.72, 14.46, 25.41, 51.12, 78.43, 114.33, 149.88],
    "24awg": [7.47, 11.06, 20.38, 40.76, 62.07, 90.27, 118.56],
    "a26j": [10.75, 14.45, 25.33, 50.86, 77.86, 113.24, 148.15],
    "a24u": [7.47, 11.06, 20.36, 40.64, 61.71, 89.26, 116.47],
    "bt_dwug": [7.36, 10.11, 18.04, 36.42, 56.42, 83.81, 112.25],
    "cad55": [7.24, 10.12, 18.29, 37.43, 58.82, 89.14, 121.96],
}
TNO_MHZ = [1, 10, 30, 106, 212]
TNO_100_M = {
    "b05a": [1.80, 6.33, 12.10, 27.60, 45.85],
    "cat5": [1.95, 5.73, 9.83, 18.79, 27.20],
    "t05u": [1.61, 5.25, 9.28, 18.41, 27.33],
    "t05b": [1.58, 4.82, 8.27, 15.42, 21.74],
    "t05h": [2.04, 7.11, 12.96, 26.50, 40.02],
}
TAP = Segment("26awg", 50, bridged_tap=True)


def assert_loss(route, mhz, table_db):
    gain = insertion_gains([route], np.array(mhz) * 1e6)[:, 0]
    assert_allclose(-20 * np.log10(abs(gain)), table_db, rtol=0, atol=0.005)


@pytest.mark.parametrize("name", BT0_1_KM)
def test_bt0_losses(name):
    assert_loss((Segment(name, 1000),), BT0_MHZ, BT0_1_KM[name])


@pytest.mark.parametrize("name", TNO_100_M)
def test_tno_losses(name):
    assert_loss((Segment(name, 100),), TNO_MHZ, TNO_100_M[name])


def test_bridged_tap_losses():
    half = Segment("26awg", 500)
    assert_loss((half, TAP, half), BT0_MHZ, [11.12, 15.30, 36.83, 52.44, 81.27, 117.71, 153.11])


def test_propagation_constant_and_impedance():
    series, shunt = line_constants(standards.cable("26awg"), 1e6)
    assert np.sqrt(series * shunt) * 1e3 == pytest.approx(2.92485 + 33.41122j, abs=1e-5)
    assert np.sqrt(series / shunt) == pytest.approx(108.542 - 9.260j, abs=1e-3)


def test_a_mixed_loop_equals_the_product_of_abcd_matrices():
    route = (Segment("24awg", 400), TAP, Segment("t05u", 150), Segment("cat5", 9, True))
    for f in (1e3, 2e5, 7e6):
        matrix = np.eye(2)
        for segment in route:
            series, shunt = line_constants(standards.cable(segment.cable), f)
            x, z0 = np.sqrt(series * shunt) * segment.length_m, np.sqrt(series / shunt)
            line = [[np.cosh(x), z0 * np.sinh(x)], [np.sinh(x) / z0, np.cosh(x)]]
            matrix = matrix @ ([[1, 0], [np.tanh(x) / z0, 1]] if segment.bridged_tap else line)
        (a, b), (c, d) = matrix
        expected = 200 / (100 * a + b + 1e4 * c + 100 * d)
        assert_allclose(insertion_gains([route, route[::-1]], f), [[expected] * 2], rtol=1e-10)


@pytest.mark.parametrize(
    ("name", "ohm_km"), [("26awg", 286.17578), ("bt_dwug", 179), ("t05u", 180)]
)
def test_dc_is_a_resistive_divider(name, ohm_km):
    gain = insertion_gains([(Segment(name, 1000), TAP)], [0.0])
    assert_allclose(gain, [[200 / (200 + ohm_km)]])


@pytest.mark.parametrize("name", [*BT0_1_KM, *TNO_100_M])
def test_extreme_loops_stay_finite_and_passive(name):
    long = Segment(name, 20_000)
    routes = [(long,), (long, Segment(name, 20_000, True)) * 50, (Segment(name, 1e-3),)]
    with np.errstate(over="raise", invalid="raise", divide="raise"):
        gains = insertion_gains(routes, np.r_[0, np.geomspace(1e-3, 1e9, 60)])
    assert np.all(abs(gains) <= 1)


def test_the_delay_is_that_of_the_velocity_factor():
    f = np.array([100e6, 100.01e6])
    low, high = insertion_gains([(Segment("t05b", 100),)], f)[:, 0]
    delay_s = -np.angle(high / low) / (2 * np.pi * 1e4)
    # The skin effect adds k1 / (4π √f) a km, which is 0.3% here.
    assert delay_s == pytest.approx(100 / (0.675449 * 3e8), rel=0.005)


def test_stretches_cut_sections_keep_their_taps_and_extend_the_last_cable():
    route = (Segment("24awg", 300), TAP, Segment("cat5", 200))
    assert stretch(route, 100, 400) == (Segment("24awg", 200), TAP, Segment("cat5", 100))
    assert stretch(route, 0, 299) == (Segment("24awg", 299),)
    assert stretch(route, 400, 900) == (Segment("cat5", 500),)
    assert stretch(route, 300, 300) == ()


def test_rounding_does_not_lose_a_tap_at_the_end():
    route = (Segment("24awg", 0.1), Segment("cat5", 0.2), TAP)
    assert route_length_m(route) == 0.3
    assert stretch(route, 0, 0.3)[-1] == TAP
