"""What passes from a format to a layout: `Contents`, a file's named arrays with their units and labels."""

from ._columns import BLOCK_VALUES, SURVEY_VALUES, SURVEY_WINDOWS, ArrayColumns, Block, ChosenRows, Columns
from ._contents import Contents, Vocabulary
from ._guards import RECIPES, check_count, check_ratio, check_whole, listed, natural, quoted, reading
from ._variable import Array, Index, Variable, as_numbers
