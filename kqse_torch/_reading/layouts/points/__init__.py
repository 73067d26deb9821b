"""Values at points of phase space: a matrix with its axes, or columns of points and values."""

from ._points import Points
