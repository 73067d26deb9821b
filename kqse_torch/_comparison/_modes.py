"""A state's modes one by one, for what is drawn or chosen for a single mode."""

from typing import cast

from ..states import State, TwoModeState


def single_modes(state: State) -> list[State]:
    """Return the state itself, or the reduced state of each of its modes."""
    if state._modes == 1:
        return [state]
    return [cast(TwoModeState, state).reduced(mode) for mode in range(state._modes)]
