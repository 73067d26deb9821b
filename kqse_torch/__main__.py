"""`python -m kqse_torch` is the `kqse` command."""

from .cli import main

main()
