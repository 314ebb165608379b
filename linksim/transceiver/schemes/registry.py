"""The choices of `link.scheme`."""

from linksim.transceiver.schemes import receive_side, transmit_side, two_sided
from linksim.transceiver.schemes.scheme import Scheme

SCHEMES = {
    "cholesky": Scheme(two_sided.svd, two_sided.rotated_cholesky),
    "svd": Scheme(two_sided.svd, two_sided.fullest_first),
    "cholesky-literal": Scheme(two_sided.svd, two_sided.literal_cholesky),
    "cholesky-dfe": Scheme(two_sided.cholesky_dfe, feedback="receiver"),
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
