"""From raw detector traces to one quadrature for each shot."""

from ._projection import Projection, project
from ._shots import Shots
