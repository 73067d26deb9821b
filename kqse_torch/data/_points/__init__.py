"""Values measured at points of phase space: parities, the characteristic function and photon counts."""

from ._sampler import characteristic, parity, photon_counts
from ._values import CharacteristicData, ParityData, PhotonCountData, PointData

__all__ = [
    "CharacteristicData",
    "ParityData",
    "PhotonCountData",
    "PointData",
    "characteristic",
    "parity",
    "photon_counts",
]
