"""Small links that simulate in milliseconds, and the command line as a function."""

import contextlib
import io
import json
import sys
from dataclasses import fields, replace
from types import SimpleNamespace
from unittest import mock

import numpy as np

import linksim
from linksim.cli import main
from linksim.simulation.sample_blocks.base import BlockPass
from linksim.simulation.sounding import sound
from linksim.simulation.transmitter import Transmitter, random_data

SPACING_HZ = 4312.5


def toy_taps(lines=3, taps=12, sources=2, crosstalk=0.1):
    random = np.random.default_rng(7)
    decay = np.exp(-np.arange(taps) / (taps / 5))[:, None, None]
    h = 1e-3 * crosstalk * decay * random.standard_normal((taps, lines, lines))
    h += 1e-3 * decay * np.eye(lines)
    alien = 1e-4 * decay[:12] * random.standard_normal((min(taps, 12), lines, sources))
    return {"h": h, "alien": alien} if sources else {"h": h}


def toy_file(folder, arrays=None, **shape):
    """Writes toy.toml and toy.npz, and returns the path of the first."""
    arrays = toy_taps(**shape) if arrays is None else arrays
    np.savez(folder / "toy.npz", **arrays)
    (folder / "toy.toml").write_text(
        f"""
        [dmt]
        fft_size = 128
        cyclic_prefix = 16
        bands_hz = [[20e3, 250e3]]
        [channel]
        file = "toy.npz"
        [noise]
        {"alien_psd_dbm_hz = -50" if "alien" in arrays else ""}
        [power]
        limit_dbm = 5
        """
    )
    return folder / "toy.toml"


def toy(folder, overrides=None, arrays=None, **shape):
    return linksim.load_scenario(toy_file(folder, arrays, **shape), overrides)


def bare(overrides=None, alien=True):
    """The toy's scenario without its channel, for `channel=toy_taps()`."""
    tables = {
        "dmt": {"fft_size": 128, "cyclic_prefix": 16, "bands_hz": [[20e3, 250e3]]},
        "noise": {"alien_psd_dbm_hz": -50} if alien else {},
        "power": {"limit_dbm": 5},
    }
    return linksim.load_scenario(tables, overrides)


def sender(link):
    """The link's own amplitudes, as an engine asks for them."""
    transmitter, data = Transmitter(link), random_data(link)
    return lambda first, count: transmitter.precode(
        transmitter.mapped(data, first, count), BlockPass()
    )


def observed(link, first, symbols):
    """What its receiver sees: (symbols, rx × taps, tones)."""
    send = sender(link)
    chunks = sound(link, lambda *span: send(*span).array(), first, symbols)
    tones, terms = map(np.concatenate, zip(*chunks, strict=True))
    return np.concatenate((tones, terms[:, :, None].repeat(tones.shape[2], axis=2)), axis=1)


def altered(link, **changes):
    """A copy with these fields of its line, its transceiver or its settings changed."""
    parts = {}
    for name in ("line", "transceiver", "settings"):
        part = getattr(link, name)
        own = {f.name: changes.pop(f.name) for f in fields(part) if f.name in changes}
        parts[name] = replace(part, **own)
    return replace(link, **parts, **changes)


def unlist(folder):
    """Makes its manifests what they were before they listed files."""
    for path in folder.rglob("manifest.json"):
        record = json.loads(path.read_text())
        del record["files"], record["folders"], record["checksum"]
        path.write_text(json.dumps(record))


def cli(*arguments):
    """Runs the command line in this process. An escaping exception fails the test."""
    out, err = io.StringIO(), io.StringIO()
    with (
        mock.patch.object(sys, "argv", ["linksim", *map(str, arguments)]),
        contextlib.redirect_stdout(out),
        contextlib.redirect_stderr(err),
    ):
        try:
            main()
        except SystemExit as stop:
            return SimpleNamespace(status=stop.code or 0, out=out.getvalue(), err=err.getvalue())
    raise AssertionError("the command line did not exit")


def cli_json(*arguments):
    done = cli(*arguments, "--json")
    assert done.status == 0, done.err

    def refuse(constant):
        raise AssertionError(f"{constant} is not JSON")

    return json.loads(done.out, parse_constant=refuse)
