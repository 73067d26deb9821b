"""The experiments. Run one from a checkout with `python -m experiments.NAME`."""
