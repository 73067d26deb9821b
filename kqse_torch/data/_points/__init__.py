"""Values measured at points of phase space: parities, the characteristic function and photon counts."""

from ._lattice import lattice_sum
from ._sampler import characteristic, parity, photon_counts
from ._vacuum import calibrated_by
from ._values import CharacteristicData, ParityData, PhotonCountData, PointData

__all__ = [
    "CharacteristicData",
    "ParityData",
    "PhotonCountData",
    "PointData",
    "calibrated_by",
    "characteristic",
    "lattice_sum",
    "parity",
    "photon_counts",
]
