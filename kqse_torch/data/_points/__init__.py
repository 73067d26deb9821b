"""Values measured at points of phase space: parities, the characteristic function and photon counts."""

from ._image import Image
from ._lattice import lattice_of, lattice_sum
from ._record import PointRecord
from ._vacuum import calibrated_by
from ._values import CharacteristicData, ParityData, PhotonCountData, PointData, number_or_fit
