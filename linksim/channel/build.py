"""From a scenario to the taps, timing and noise that are simulated."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from linksim._arrays import Array
from linksim._files.messages import count_of, errors_about
from linksim._note import Note
from linksim.channel.backoff import own_lengths_db, own_notes, own_rule
from linksim.channel.binder.disturbers import stationary_noise, synchronous_noise
from linksim.channel.binder.responses import binder_responses
from linksim.channel.model import Channel
from linksim.channel.noise import NoiseSource, StationaryNoise, ToneNoise, WhiteNoise
from linksim.channel.psd import file_notes, psd_w_hz, shortfall
from linksim.channel.taps.data_quality import (
    check_coverage,
    check_sample_rate,
    interpolate_linearly,
)
from linksim.channel.taps.from_data import taps_from_tones
from linksim.channel.taps.from_model import taps_from_model
from linksim.channel.taps.sparse import interpolated, is_sparse
from linksim.channel.taps.timing import choose_timing
from linksim.channel.taps.tolerance import SignalLevels
from linksim.errors import InputError
from linksim.grid import ToneGrid
from linksim.readers.channel import ChannelFile, read_channel_arrays, read_channel_file
from linksim.scenario.channel_sections import FORMAT_KEYS
from linksim.scenario.model import Scenario
from linksim.units import dbm_to_watts

_NO_ALIEN_PATHS = "noise.alien_psd_dbm_hz is set, but {} has no 'alien' paths for it to drive"


def build_channel(scenario: Scenario, arrays: Mapping[str, Array] | None = None) -> Channel:
    """From the scenario's channel file or binder, or the `arrays` of a file; before any boost."""
    grid = scenario.dmt.grid
    if grid.tones.size == 0:
        raise InputError("dmt.bands_hz holds no tone")
    awgn = WhiteNoise(float(dbm_to_watts(scenario.noise.awgn_dbm_hz)))
    levels = SignalLevels(
        _nominal_psd_w_hz(scenario, grid), np.full(grid.tones.size, awgn.psd_w_hz)
    )
    if (file := _read_file(scenario, grid, arrays)) is None:
        channel = _from_binder(scenario, grid, levels)
    else:
        with errors_about(file.path):
            channel, levels = _from_file(file, scenario, grid, levels)
    timing = scenario.channel.timing
    if timing == "auto":
        # A binder's sensors carry little of our signal, so its lines decide.
        deciding = channel.taps[:, : channel.lines] if file is None else channel.taps
        timing = choose_timing(deciding, grid, levels.psd_w_hz / levels.noise_w_hz)
    elif timing >= len(channel.taps) + grid.fft_size:
        raise InputError(
            f"channel.timing: at {timing} the receiver's window opens after its symbol has passed "
            f"through the {len(channel.taps)} taps"
        )
    notes = [] if file is None else _checked_sensors(channel, scenario.channel.sensor_lines)
    notes += file_notes(scenario.power.mask, scenario.dmt.direction, "power.mask")
    if file is not None and own_rule(scenario):
        lengths = own_lengths_db(scenario, _given_response(file, channel))
        channel = replace(channel, electrical_length_db=lengths)
    notes += own_notes(scenario, channel.electrical_length_db)
    all_notes = tuple(dict.fromkeys((*channel.notes, *notes)))
    return replace(channel, timing=timing, noise=(awgn, *channel.noise), notes=all_notes)


def _given_response(file: ChannelFile, channel: Channel) -> Array:
    """|H| on the tones. Taps made from a file's H do not follow its loss down under the noise."""
    if file.response is None or file.frequencies_hz is None:
        return np.abs(channel.response())
    if is_sparse(file.frequencies_hz, channel.grid):
        return interpolated(file.frequencies_hz, np.abs(file.response), channel.grid.frequencies_hz)
    nepers = np.log(np.abs(file.response).clip(np.finfo(float).tiny))
    return np.exp(interpolate_linearly(file.frequencies_hz, nepers, channel.grid.frequencies_hz))


def _checked_sensors(channel: Channel, owners: tuple[int, ...]) -> list[Note]:
    """The note on a file's sensors, if `owners` fits them."""
    sensors = channel.receivers - channel.lines
    counts = f"has {channel.receivers} receivers for {count_of(channel.lines, 'transmitter')}"
    if len(owners) > sensors:
        raise InputError(
            f"channel.sensor_lines: describes {len(owners)} sensor(s), but the channel {counts}"
        )
    if max(owners, default=0) > channel.lines:
        raise InputError(
            f"channel.sensor_lines: there is no line {max(owners)}; the channel has {channel.lines}"
        )
    last = f"{sensors} are taken as sensors" if sensors > 1 else "is taken as a sensor"
    return [Note(f"The channel {counts}; the last {last}.", "sensors-assumed")] if sensors else []


def _read_file(
    scenario: Scenario, grid: ToneGrid, arrays: Mapping[str, Array] | None
) -> ChannelFile | None:
    if arrays is not None:
        return read_channel_arrays(arrays, scenario.channel)
    if scenario.channel.file is None:
        return None
    path = scenario.locate(scenario.channel.file)
    return read_channel_file(path, scenario.channel, lambda f_hz: check_coverage(f_hz, grid))


def _nominal_psd_w_hz(scenario: Scenario, grid: ToneGrid) -> Array:
    """The highest power limit spread over the used tones and capped by the mask: (tones,)."""
    power = scenario.power
    flat = dbm_to_watts(power.limit_dbm).max() / (grid.tones.size * grid.tone_spacing_hz)
    if power.mask == "none":
        return np.full(grid.tones.size, flat)
    if short := shortfall(power.mask, grid.frequencies_hz, scenario.dmt.direction, "power.mask"):
        raise InputError(f"{short}; add breakpoints, or narrow dmt.bands_hz")
    mask = psd_w_hz(power.mask, grid.frequencies_hz, scenario.dmt.direction, "power.mask")
    return np.asarray(np.minimum(flat, mask))


def _from_file(
    file: ChannelFile, scenario: Scenario, grid: ToneGrid, levels: SignalLevels
) -> tuple[Channel, SignalLevels]:
    """The channel, as yet without AWGN or timing, and `levels` with the file's noise added."""
    noise: list[NoiseSource] = []
    level = scenario.noise.alien_psd_dbm_hz
    if file.alien_taps is not None:
        if level is None:
            raise InputError(
                "array 'alien' holds coupling paths: set noise.alien_psd_dbm_hz to the PSD of "
                "the sources behind them"
            )
        noise.append(StationaryNoise(file.alien_taps, float(dbm_to_watts(level))))
    elif level is not None:
        raise InputError(_NO_ALIEN_PATHS.format("the file"))

    if file.sample_rate is not None:
        check_sample_rate(file.sample_rate, grid)
    f_hz = file.frequencies_hz
    if f_hz is not None:
        check_coverage(f_hz, grid, file.unit_assumed)
    if f_hz is not None and file.noise_psd_w_hz is not None:
        psd = interpolate_linearly(f_hz, file.noise_psd_w_hz, grid.frequencies_hz)
        noise.append(ToneNoise(psd.astype(complex)))
        # Whitening finds the quietest direction, so that is what an error must stay under.
        quietest = np.maximum(np.linalg.eigvalsh(psd)[:, 0], 0)
        levels = replace(levels, noise_w_hz=levels.noise_w_hz + quietest)

    if file.taps is not None:
        if len(file.taps) > (scenario.channel.max_taps or len(file.taps)):
            raise InputError(
                f"array 'h' has {len(file.taps)} taps, more than channel.max_taps; given taps "
                "are never cut"
            )
        return Channel(grid, file.taps, 0, tuple(noise), None, file.notes), levels
    assert f_hz is not None and file.response is not None
    made = taps_from_tones(f_hz, file.response, grid, levels, scenario.channel.max_taps)
    return Channel(grid, made.taps, 0, tuple(noise), made.cut, file.notes + made.notes), levels


def _from_binder(scenario: Scenario, grid: ToneGrid, levels: SignalLevels) -> Channel:
    """The channel, as yet without AWGN or timing."""
    if scenario.noise.alien_psd_dbm_hz is not None:
        raise InputError(_NO_ALIEN_PATHS.format("a modelled binder") + "; use [[disturbers]]")
    for key in FORMAT_KEYS:
        if getattr(scenario.channel, key) is not None:
            raise InputError(f"channel.{key} describes a channel.file, and there is none")
    binder = binder_responses(scenario)
    max_taps = scenario.channel.max_taps or grid.fft_size
    made = taps_from_model(binder.direct, grid, levels, max_taps, binder.lines)
    taps = made.taps
    noise: list[NoiseSource] = []
    if aliens := [alien for alien in binder.aliens if alien.synchronous]:
        latest = made.arrival + max_taps - len(taps)
        source, arrival = synchronous_noise(aliens, grid, levels, max_taps, latest)
        # Whichever has the shorter precursor waits for the other.
        taps = _delayed(taps, arrival - made.arrival)
        noise.append(replace(source, taps=_delayed(source.taps, made.arrival - arrival)))
    if aliens := [alien for alien in binder.aliens if not alien.synchronous]:
        noise.append(stationary_noise(aliens, grid, levels, max_taps))
    # From the model: the taps do not follow a long loop's loss down under the noise.
    lengths = (
        own_lengths_db(scenario, binder.direct(grid.frequencies_hz)) if own_rule(scenario) else ()
    )
    return Channel(grid, taps, 0, tuple(noise), made.cut, (*binder.notes, *made.notes), lengths)


def _delayed(taps: Array, samples: int) -> Array:
    return np.pad(taps, ((samples, 0), (0, 0), (0, 0))) if samples > 0 else taps
