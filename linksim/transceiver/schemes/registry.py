"""The choices of `link.scheme`."""

from linksim.transceiver.schemes import receive_side, transmit_side, two_sided
from linksim.transceiver.schemes.scheme import Scheme

SCHEMES = {
    "cholesky": Scheme(two_sided.svd, sorts_streams=True, free_directions=True, cholesky=True),
    "svd": Scheme(two_sided.svd, sorts_streams=True, free_directions=True),
    "cholesky-literal": Scheme(
        two_sided.svd,
        sorts_streams=True,
        free_directions=True,
        cholesky=True,
        sends=two_sided.cholesky_factor,
    ),
    "cholesky-dfe": Scheme(two_sided.cholesky_dfe, feedback="receiver", cholesky=True),
    "zf": Scheme(receive_side.zero_forcing, joint_transmitters=False),
    "mmse-dfe": Scheme(
        receive_side.mmse_dfe, joint_transmitters=False, feedback="receiver", optimality="local"
    ),
    "none": Scheme(
        receive_side.uncoordinated,
        joint_transmitters=False,
        joint_receivers=False,
        optimality="local",
    ),
    "dp": Scheme(transmit_side.diagonalising, joint_receivers=False),
    "thp": Scheme(transmit_side.tomlinson_harashima, joint_receivers=False, feedback="transmitter"),
}
