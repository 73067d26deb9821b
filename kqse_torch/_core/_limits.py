"""Limits on sizes, checked before anything is allocated. docs/limits.md lists them for users."""

# A complex matrix of this dimension takes 64 MB, and its eigenvectors a few seconds.
MAX_DIMENSION = 2048
# The product of two modes' levels, 64 a mode: a matrix of 270 MB.
MAX_PAIR_DIMENSION = 4096
# The same for a fit, 40 a mode, which holds several such matrices and takes minutes.
MAX_PAIR_FIT = 1600
# Levels a mode in a joint photon distribution.
MAX_PAIR_POPULATIONS = 1024
# Levels of `measurements.Operators`, for one system and for two: what the likelihood fits and witnesses
# reach.
MAX_OPERATOR_LEVELS = (160, 300)
# Entries of all its operators together: 1 GB, and half of that again for each model of them.
MAX_OPERATOR_ENTRIES = 2**26
# Points on one axis of an output grid; a full grid is then 130 MB.
MAX_AXIS_POINTS = 4096
# Nodes of a quadrature grid inside a transform: 1 GB of complex numbers.
MAX_QUADRATURE_NODES = 2**26
# |x| in units of vacuum variance 1/2, about 8,000 photons. It bounds a histogram's size.
MAX_QUADRATURE = 128.0
# |alpha| of a reference state, such that its samples stay inside MAX_QUADRATURE.
MAX_AMPLITUDE = 80.0
# Simulated samples in one call: 16 GB with their phases.
MAX_SAMPLES = 10**9
# One line of text: a matrix row of two million samples at full precision.
MAX_LINE_BYTES = 2**26
# What is read whole: an .npz, MATLAB v5 or .xlsx file once unpacked, or a text matrix with a row a phase.
MAX_UNPACKED_BYTES = 2**32
# Measured noise compresses by a factor of about 3. Files that unpack to less than the allowance are exempt.
MAX_COMPRESSION_RATIO = 200
COMPRESSION_ALLOWANCE_BYTES = 2**28
# Arrays in one .npz, MATLAB or HDF5 file, and columns in one table.
MAX_VARIABLES = 2**16
# Values of a swept parameter, each of which gets a fit of its own.
MAX_SWEEP = 2000
