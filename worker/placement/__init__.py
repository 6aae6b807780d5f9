"""Where a device's frames lie, decided from stored facts alone. Nothing here reads a store or a clock.

`runs` gives each frame a run and a position as it arrives. `times` turns those into seconds.
"""
