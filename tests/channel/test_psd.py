import numpy as np
import pytest
from numpy.testing import assert_allclose

from linksim.channel.psd import psd_w_hz
from linksim.errors import InputError


def test_a_level_is_flat():
    assert_allclose(psd_w_hz(-60, np.array([0, 1e6]), "upstream", "k"), [1e-9, 1e-9])


def test_a_name_follows_the_direction():
    f = np.array([1e6])
    assert_allclose(psd_w_hz("VDSL2", f, "downstream", "k"), [10**-6.65])
    assert_allclose(psd_w_hz("VDSL2", f, "upstream", "k"), [1e-13])


def test_breakpoints_slope_step_and_hold():
    points = ((1e6, -60), (3e6, -80), (3e6, -50), (4e6, -50), (4e6, -90))
    f = np.array([0, 2e6, 3e6, 3.5e6, 4e6, 9e6])
    expected_dbm_hz = np.array([-60, -70, -80, -50, -90, -90])
    assert_allclose(psd_w_hz(points, f, "upstream", "k"), 10 ** (expected_dbm_hz / 10 - 3))


@pytest.mark.parametrize(
    ("spec", "message"), [("adsl2", "did you mean"), (((2e6, -60), (1e6, -60)), "not descend")]
)
def test_errors_name_the_key(spec, message):
    with pytest.raises(InputError, match=rf"^power\.mask: .*{message}"):
        psd_w_hz(spec, np.array([1e6]), "upstream", "power.mask")
