"""The phases of a scan that was not recorded, from the samples alone."""

from ._fit import fit_scan
