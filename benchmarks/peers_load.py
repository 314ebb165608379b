"""What the peers share: the reference load as plain arrays, and a row of the table."""

from dataclasses import dataclass

import numpy as np
from reference import median_seconds

import linksim
from linksim.allocation import whitener
from linksim.blocks import ToneGrid, constellation
from linksim.blocks.constellations import geometry, label_grid

# Enough errors to check a peer's BER from the few symbols that the slowest can afford.
BOOST_DB = 9


@dataclass(frozen=True)
class Row:
    peer: str
    work: str
    peer_s: float
    linksim_s: float
    check: str
    agrees: bool


class Load:
    """Signals are in units where an orthonormal FFT gives a tone's power in watts."""

    def __init__(self, scenario, engine):
        # Bits are loaded for the engine: only on `time` does alien noise leak between tones.
        overrides = {"run.engine": engine, "run.noise_boost_db": BOOST_DB, "run.symbols": 1000}
        self.scenario = linksim.load_scenario(scenario, overrides)
        self.allocation = allocation = linksim.allocate(self.scenario).allocation
        dmt, noise = self.scenario.dmt, self.scenario.noise
        self.grid = ToneGrid(dmt.fft_size, dmt.cyclic_prefix, dmt.tone_spacing_hz, allocation.tones)
        self.band = slice(allocation.tones[0], allocation.tones[-1] + 1)
        self.bits = allocation.bits
        with np.load(self.scenario.channel.file) as file:
            h, alien = file["h"], file["alien"]
        self.lines, self.sources = alien.shape[1:]
        self.noise_power = self.tone_watts(noise.awgn_dbm_hz + BOOST_DB)
        alien = alien * np.sqrt(self.tone_watts(noise.alien_psd_dbm_hz + BOOST_DB))
        # (taps, rx, lines + sources): the alien sources are further inputs, of unit variance.
        self.taps = np.concatenate((h, alien), axis=2)
        self.precoder = allocation.precoder
        self.whitener = whitener(allocation.R * 10 ** (BOOST_DB / 10))
        self.white_channel = self.whitener @ self.grid.response(h) @ self.precoder
        self.detector = np.linalg.pinv(self.white_channel)
        self.equalizer = self.detector @ self.whitener

    def tone_watts(self, dbm_hz):
        return 1e-3 * 10 ** (dbm_hz / 10) * self.grid.tone_spacing_hz

    def link_row(self, peer, step, symbols, repeats):
        """Times `step`, which sends `symbols` symbols and returns the bit errors."""
        errors = [step()]
        seconds = median_seconds(lambda: errors.append(step()), repeats) / symbols
        ber = sum(errors) / (len(errors) * symbols * self.bits.sum())
        own_s, own_ber = self._linksim()
        check = f"BER {ber:.2e} against {own_ber:.2e}"
        work = f"a symbol, `{self.scenario.run.engine}` engine"
        return Row(peer, work, seconds, own_s, check, abs(ber / own_ber - 1) < 0.05)

    def _linksim(self):
        results = [linksim.run(self.scenario, workers=1) for _ in range(3)]
        seconds = np.median([result.timing.simulate_s for result in results])
        return seconds / results[0].measured.symbols, results[0].measured.ber


class Tables:
    """The constellations of a flat bit loading, end to end, so that no peer loops over tones."""

    def __init__(self, bits):
        if bits.min() < 4:
            raise ValueError("only squares and crosses are tabulated")
        sizes, index = np.unique(bits, return_inverse=True)
        shapes = [geometry(size) for size in sizes]
        points = [constellation(size) for size in sizes]
        cells = [label_grid(size, "standard").ravel() for size in sizes]
        self.points = np.concatenate(points).astype(np.complex64)
        self.labels = np.concatenate(cells)
        self.first_point = np.cumsum([0, *map(len, points)], dtype=np.int32)[index]
        self.first_cell = np.cumsum([0, *map(len, cells)], dtype=np.int32)[index]
        self.side = np.float32([shape.side for shape in shapes])[index]
        self.corner = np.float32([shape.corner for shape in shapes])[index]
        # Times this, neighbouring points are 1 apart.
        self.scale = np.float32([np.sqrt(shape.energy) / 2 for shape in shapes])[index]
