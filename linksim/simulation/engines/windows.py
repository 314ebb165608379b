"""The shortcut's receivers: each window is made, given its noise and transformed in the cache."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from linksim._arrays import Array
from linksim._jit import lean_kernel
from linksim.blocks.dmt import VOLTS
from linksim.grid import ramp
from linksim.lanes.fft import LaneFft, Plan, forward, inverse
from linksim.lanes.layout import Lanes, empty_rows
from linksim.lanes.random import gaussian, hash_room
from linksim.lanes.vector import WIDTH, load, store
from linksim.montecarlo.tally import Counters
from linksim.simulation.engines.base import Received
from linksim.simulation.engines.fused_converter import FusedConverter
from linksim.simulation.link import Link
from linksim.simulation.noise_waveforms import WhiteWaveform

_Additions = tuple[Array, int, Array, Array, int, int, Array]
"""An `Arrival`'s ends and head; the white noises' keys, deviations, first symbol, offset, room."""
_Front = tuple[Array, float, Array]
"""The receive window's ramp; the gain of the PTEQ's difference terms, and their rows."""


@dataclass(frozen=True, eq=False)
class Arrival:
    """All that reaches the receivers through taps, in a chunk from the symbol `first` on."""

    first: int
    spectrum: Lanes
    ends: Array
    """(rx, groups, rows, WIDTH): `head` rows to add at a window's start, the rest at its end."""
    head: int


class Windows:
    """A window is the last `lead` samples of the prefix, and the body. `bins` are the arrivals'."""

    def __init__(self, link: Link, white: list[WhiteWaveform], lead: int, bins: Array) -> None:
        self._link, self._lead, channel, grid = link, lead, link.channel, link.channel.grid
        self._synthesis = LaneFft(grid.fft_size, link.real_type, bins)
        self._analysis = LaneFft(grid.fft_size, link.real_type, grid.tones)
        self._adc = FusedConverter.at("rx", link)
        self._rising: Array = ramp(grid.receive_window).astype(link.real_type)
        self._offset = int(grid.cyclic_prefix + channel.timing - lead)
        self._keys = np.array([each.key for each in white], np.uint64)
        deviations = np.array([each.deviations for each in white], np.float32)
        self._deviations = deviations.reshape(len(white), channel.receivers, grid.symbol_samples)

    def lines(self, arrival: Arrival, counters: Counters) -> Iterator[Array]:
        """Each receiver's windows (groups, samples, WIDTH) in turn, in the same memory."""
        spectrum, additions, adc = arrival.spectrum, self._additions(arrival), self._adc
        receivers, groups = spectrum.rows.shape[:2]
        rows = empty_rows((groups, self._lead + self._analysis.size), self._link.real_type)
        levels = adc.levels(spectrum.symbols) if adc else None
        for line in range(receivers):
            self._synthesis.inverse(spectrum.rows[line], rows)
            for group in range(groups):
                _complete(rows[group][None], (line, group), self._lead, additions)
            if adc and levels:
                adc.rows(line, rows, levels)
            yield rows
        if adc and levels:
            adc.count(arrival.first, levels, counters)

    def received(self, arrival: Arrival, counters: Counters) -> Received:
        link, spectrum, size = self._link, arrival.spectrum, self._analysis.size
        receivers = len(spectrum.rows)
        tones = Lanes.empty(spectrum.symbols, (receivers, self._analysis.bins.size), spectrum.dtype)
        entries = (link.transceiver.pteq_taps - 1) * receivers
        differences = Lanes.empty(spectrum.symbols, (entries, 1), link.real_type)
        front, gain = (self._rising, 1 / (VOLTS * size**0.5), differences.rows), 1 / (VOLTS * size)
        if self._synthesis.plan and self._analysis.plan and not self._adc:
            window = empty_rows((1, self._lead + size), link.real_type)
            before = self._synthesis.plan, spectrum.rows, self._additions(arrival)
            _receive(*before, window, self._lead, front, self._analysis.plan, gain, tones.rows)
        else:
            for line, rows in enumerate(self.lines(arrival, counters)):
                for group, window in enumerate(rows):
                    _take_prefix(window, (line, group), receivers, self._lead, front)
                self._analysis.forward(rows, tones.rows[line], gain)
        return Received(arrival.first, tones, differences if entries else None)

    def _additions(self, arrival: Arrival) -> _Additions:
        noise = self._keys, self._deviations, int(arrival.first), self._offset, hash_room()
        return arrival.ends, arrival.head, *noise


@lean_kernel
def _receive(
    synthesis: Plan,
    spectrum: Array,
    additions: _Additions,
    window: Array,
    lead: int,
    front: _Front,
    analysis: Plan,
    gain: float,
    tones: Array,
) -> None:
    """All lines in one call, since each return to Python may have to wait for another thread."""
    for line in range(len(spectrum)):
        for group in range(spectrum.shape[1]):
            inverse(synthesis, spectrum[line, group : group + 1], window)
            _complete(window, (line, group), lead, additions)
            _take_prefix(window[0], (line, group), len(spectrum), lead, front)
            forward(analysis, window, tones[line, group : group + 1], gain)


@lean_kernel
def _complete(window: Array, at: tuple[int, int], lead: int, additions: _Additions) -> None:
    """Continues the body over the lead, and adds the corrections and the white noise."""
    (line, group), (ends, head, keys, deviations, first, offset, room) = at, additions
    length, first = window.shape[1], first + group * WIDTH
    for i in range(lead):
        store(window, (0, i), load(window, (0, length - lead + i)))
    for i in range(ends.shape[2]):
        row = 0, i if i < head else length - ends.shape[2] + i
        store(window, row, load(window, row) + load(ends, (line, group, i)))
    for source in range(len(keys)):
        gaussian(
            keys[source], first, deviations[source], line, offset, window, np.bool_(True), room
        )


@lean_kernel
def _take_prefix(window: Array, at: tuple[int, int], lines: int, lead: int, front: _Front) -> None:
    """Notes how the lead differs from the body's end, and fades that end into the lead."""
    (line, group), (rising, gain, differences) = at, front
    for back in range(lead):
        row = len(window) - 1 - back
        difference = load(window, lead - 1 - back) - load(window, row)
        if back * lines < len(differences):
            store(differences, (back * lines + line, group, 0), difference * gain)
        if back < len(rising):
            store(window, row, load(window, row) + difference * rising[len(rising) - 1 - back])
