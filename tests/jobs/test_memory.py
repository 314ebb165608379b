import subprocess
import sys
import tracemalloc
from pathlib import Path

import pytest
from toys import bare, toy, toy_taps

import linksim
from linksim.jobs.inputs import Inputs, Planner
from linksim.jobs.memory import link_bytes, needed_bytes, within_memory
from linksim.montecarlo.executors.base import ThreadExecutor

TWO_LINES = toy_taps(lines=2, sources=0)


def station(bandwidth_hz, symbols=1000):
    radio = {"frequency_hz": 5e5, "power_dbm": -70, "bandwidth_hz": bandwidth_hz}
    dmt = {"dmt.fft_size": 512, "dmt.cyclic_prefix": 40, "dmt.bands_hz": [[30e3, 1e6]]}
    return bare(dmt | {"radio": [radio], "run.symbols": symbols}, alien=False)


def link_of(scenario, channel=None):
    return Planner(scenario, Inputs.of(channel)).plan.link(scenario.run)


def limit(monkeypatch, size):
    monkeypatch.setattr("linksim.montecarlo.executors.machine.memory_bytes", lambda: size)


@pytest.mark.parametrize("job", [linksim.run, linksim.margin, linksim.trace])
def test_a_narrow_stations_taps_count(monkeypatch, job):
    limit(monkeypatch, 4.2e8)
    with pytest.raises(linksim.InputError, match=r"127,127 taps.*radio\.bandwidth_hz"):
        job(station(33), channel=TWO_LINES)


@pytest.mark.parametrize("front_end", [{"clip_db": 14}, {"clip_db": 14, "adc_headroom_db": 14}])
def test_drawn_clips_count(front_end):
    dmt = {"dmt.fft_size": 1024, "dmt.bands_hz": [[20e3, 900e3]]}
    scenario = bare(dmt | {"front_end": front_end})
    model = Planner(scenario, Inputs.of(toy_taps(lines=4))).plan.predictor.effects.converters
    model.sampler(1.0).round(0)  # Loads the kernels.
    tracemalloc.start()
    model.sampler(1.0).round(1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < needed_bytes(scenario, 4) - needed_bytes(bare(dmt), 4) < 2 * peak


def test_stations_are_refused_before_their_taps_are_made(monkeypatch):
    limit(monkeypatch, 1e9)
    assert linksim.allocate(station(33), channel=TWO_LINES).allocation.bits.any()
    monkeypatch.delattr("linksim.channel.ingress._rfi_taps")
    with pytest.raises(linksim.InputError, match="GB of memory"):
        linksim.allocate(station(33), channel=toy_taps(lines=24, sources=0))


def test_the_narrowest_station_that_the_refusal_names_is_accepted():
    with pytest.raises(linksim.InputError, match="should be 33 or more"):
        linksim.allocate(station(32), channel=TWO_LINES)
    assert len(link_of(station(33), TWO_LINES).channel.noise[-1].taps) == 127_127


def test_threads_are_as_many_as_fit_unless_the_user_chose(tmp_path, monkeypatch):
    scenario = toy(tmp_path)
    link = link_of(scenario)
    limit(monkeypatch, link_bytes(scenario, link, 3, 10**6))
    monkeypatch.setattr("linksim.montecarlo.executors.base.cores", lambda: 64)
    assert within_memory(ThreadExecutor(None), scenario, link).workers == 3
    with pytest.raises(linksim.InputError, match="for 4 worker"):
        within_memory(ThreadExecutor(4), scenario, link)
    # One batch keeps one thread busy.
    assert within_memory(ThreadExecutor(4), scenario, link, symbols=10).workers == 4


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="reads Linux's count of peak memory")
def test_the_estimate_is_above_the_peak_and_under_twice_it():
    code = (
        "from test_memory import *\n"
        "linksim.run(station(66, 100), channel=TWO_LINES, workers=1)\n"
        "print(Path('/proc/self/status').read_text().split('VmHWM:')[1].split()[0])"
    )
    here = Path(__file__).parent
    code = f"import sys; sys.path += {[str(here), str(here.parent)]}\n{code}"
    peak = 1024 * int(subprocess.check_output([sys.executable, "-c", code]))
    scenario = station(66, 100)
    assert peak < link_bytes(scenario, link_of(scenario, TWO_LINES), 1, 100) < 2 * peak
