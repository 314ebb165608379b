"""linksim beside its peers, on one thread. Run it when the machine is otherwise idle.

No peer is a dependency: install torch, sionna-no-rt, komm and cvxpy in an environment of their own.
It exits with 1 if a peer's result differs from linksim's.
"""

import sys
import tempfile
from importlib import import_module, metadata
from pathlib import Path

from peers_load import BOOST_DB, Load
from reference import reference_scenario
from threadpoolctl import threadpool_limits

# Module: the peer's name, and the packages whose versions matter.
PEERS = {
    "peers_numpy": ("NumPy and SciPy", ["numpy", "scipy"]),
    "peers_sionna": ("Sionna", ["sionna-no-rt", "torch"]),
    "peers_komm": ("komm", ["komm"]),
    "peers_cvxpy": ("CVXPY", ["cvxpy", "scs"]),
}


def duration(seconds):
    unit, name = (1, "s") if seconds >= 1 else (1e-3, "ms") if seconds >= 1e-3 else (1e-6, "µs")
    return f"{figure(seconds / unit)} {name}"


def figure(value):
    return f"{float(f'{value:.3g}'):,g}"


def main():
    notes, agrees = [], True
    print("| peer | versions | work | peer's time | linksim's | ratio | check |")
    print("|---|---|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder, threadpool_limits(1):
        load = Load(reference_scenario(Path(folder)), "time")
        for module, (name, packages) in PEERS.items():
            try:
                versions = ", ".join(f"{each} {metadata.version(each)}" for each in packages)
            except metadata.PackageNotFoundError:
                print(f"| {name} | not installed | | | | | |")
                continue
            peer = import_module(module)
            # After the import, which may load further thread pools.
            with threadpool_limits(1):
                for row in peer.rows(load):
                    times = duration(row.peer_s), duration(row.linksim_s)
                    ratio = figure(row.peer_s / row.linksim_s)
                    check = row.check if row.agrees else f"**differs:** {row.check}"
                    cells = row.peer, versions, row.work, *times, ratio, check
                    print("|", " | ".join(cells), "|", flush=True)
                    agrees &= row.agrees
            notes.append(peer.NOTE)
    print(f"\nlinksim {metadata.version('linksim')}, one thread.")
    print(f"Links carry the whole reference load, with {BOOST_DB} dB more noise to give errors.\n")
    for note in notes:
        print("-", note)
    return 0 if agrees else 1


if __name__ == "__main__":
    sys.exit(main())
