"""Checks on measured data."""
