"""komm's QAM mapping and slicing, on the sizes of the reference load."""

import komm
import numpy as np
from peers_load import Row
from reference import median_seconds

from linksim.blocks import Qam
from linksim.blocks.constellations import geometry

# The cross slicer holds every distance at once, and is fastest while they fit the cache.
DISTANCES = 1 << 16
NOTE = (
    "komm: maps and slices indices, with no bit labels, in double precision, the only one it has. "
    "It rounds to slice a square, but searches every point of a cross. Its input is already "
    "sorted by size; linksim's is mixed."
)


def _constellation(bits):
    kind = komm.CrossQAMConstellation if bits % 2 else komm.QAMConstellation
    return kind(1 << bits, 2 / np.sqrt(geometry(bits).energy))


def _row(name, bits, symbols, repeats):
    random, qam = np.random.default_rng(1), Qam(bits)
    sent = random.integers(1 << bits, size=(max(symbols, 32), bits.size)).astype(np.uint16)
    spacing = np.array([2 / np.sqrt(geometry(size).energy) for size in bits])
    noise = 0.25 * spacing * (random.standard_normal((*sent.shape, 2)) @ [1, 1j])
    received = (qam.map(sent) + noise).astype(np.complex64)
    nearest = qam.map(qam.slice(received))

    groups, same = [], 0
    for size in np.unique(bits).tolist():
        shape, where = _constellation(size), np.s_[:symbols, bits == size]
        values = received[where].ravel().astype(complex)
        pieces = np.array_split(values, 1 + (values.size << size) // DISTANCES if size % 2 else 1)
        decided = np.concatenate([shape.closest_symbols(piece) for piece in pieces])
        same += np.sum(abs(decided - nearest[where].ravel()) < 1e-5)
        groups.append((shape, sent[where].ravel().astype(int), pieces))

    def peer():
        for shape, indices, pieces in groups:
            shape.indices_to_symbols(indices)
            for piece in pieces:
                shape.closest_indices(piece)

    peer_s = median_seconds(peer, repeats) / symbols
    own_s = median_seconds(lambda: (qam.map(sent), qam.slice(received)), 100) / len(sent)
    share = same / (symbols * bits.size)
    work = f"map and slice a symbol's {bits.size:,} {name}"
    return Row("komm", work, peer_s, own_s, f"{share:.2%} same decisions", share > 0.9999)


def rows(load):
    bits = load.bits.ravel()
    yield _row("squares", bits[bits % 2 == 0], 8, 100)
    yield _row("crosses", bits[bits % 2 == 1], 2, 5)
