"""Where to spend the shots, and how many it takes. docs/planning.md gives the method."""

from ._budget import certifying, reaching, wigner_operator
from ._operator import Z
from ._plan import Plan, plan
from ._rehearsal import shortcomings
