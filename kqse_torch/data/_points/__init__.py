"""Values measured at points of phase space: parities, the characteristic function and photon counts."""

from ._image import Image as Image
from ._lattice import lattice_of as lattice_of, lattice_sum as lattice_sum
from ._record import PointRecord as PointRecord
from ._vacuum import calibrated_by as calibrated_by
from ._values import CharacteristicData, ParityData, PhotonCountData, PointData

__all__ = ["CharacteristicData", "ParityData", "PhotonCountData", "PointData"]
