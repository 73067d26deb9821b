"""A parameter that was stepped, such as a delay: its values, and the part of the files at each."""

from ._files import parameter_in, selected
from ._parameter import Parameter, Value, shown
from ._pooling import warn_of_pooling
