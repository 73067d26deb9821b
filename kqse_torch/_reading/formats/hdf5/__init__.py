"""HDF5 files, and with them netCDF-4, NeXus and MATLAB 7.3."""

from ._tree import read_hdf5
