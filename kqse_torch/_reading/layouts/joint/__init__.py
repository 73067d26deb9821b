"""Samples of two modes side by side: for each a phase and a quadrature, or I and Q, or complex outcomes."""

from ._joint import Joint
