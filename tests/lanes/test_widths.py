"""The vector width follows the CPU, and changes no count."""

import json
import os
import pickle
import platform
import subprocess
import sys

import numpy as np
import pytest

import linksim
from linksim.lanes.vector import WIDTH
from linksim.planning.plan import make_plan
from linksim.simulation.chain import Chain

# Only the chain is compiled again: the link comes ready-made.
SCRIPT = """
import json, pickle, sys
from linksim.lanes.vector import WIDTH
from linksim.simulation.chain import Chain
with open(sys.argv[1], "rb") as file:
    tally = Chain(pickle.load(file)).measure(3, 75)
counts = tally["bit_errors"].tolist(), tally["decoded.bit_errors"], tally["error_energy"].tolist()
print(json.dumps([WIDTH, *counts]))
"""
CPUS = {4: ("x86-64", "+sse2"), 8: ("haswell", "+avx,+avx2,+fma")}


@pytest.mark.slow
@pytest.mark.skipif(platform.machine() not in ("x86_64", "AMD64"), reason="names x86's features")
@pytest.mark.parametrize("width", CPUS)
def test_a_narrower_cpu_counts_the_same_errors(width, tmp_path):
    if width >= WIDTH:
        pytest.skip("this CPU is no wider")
    keys = {
        "link.code": "trellis+rs",
        "link.equalizer_taps": 2,
        "dmt.receive_window": 16,
        "run.noise_boost_db": 6,
    }
    scenario = linksim.load_scenario("radio", keys)
    link = make_plan(scenario).link(scenario.run)
    (tmp_path / "link").write_bytes(pickle.dumps(link))
    name, features = CPUS[width]
    cpu = {"NUMBA_CPU_NAME": name, "NUMBA_CPU_FEATURES": features}
    environment = os.environ | cpu | {"NUMBA_CACHE_DIR": str(tmp_path)}
    output = subprocess.check_output(
        [sys.executable, "-c", SCRIPT, tmp_path / "link"], env=environment
    )
    found, errors, decoded, energy = json.loads(output)
    own = Chain(link).measure(3, 75)
    assert found == width
    assert own["bit_errors"].sum() > 1000
    # Without fused multiply-adds a point on a boundary may fall on its other side.
    assert np.abs(errors - own["bit_errors"]).sum() <= 1e-3 * own["bit_errors"].sum()
    assert decoded == pytest.approx(own["decoded.bit_errors"], rel=1e-2)
    np.testing.assert_allclose(energy, own["error_energy"], rtol=1e-3)
