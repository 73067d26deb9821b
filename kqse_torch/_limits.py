"""Limits on sizes, checked before anything is allocated. docs/limits.md lists them for users."""

# A complex matrix of this dimension takes 64 MB, and its eigenvectors a few seconds.
MAX_DIMENSION = 2048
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
