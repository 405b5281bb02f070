"""Keep the network's limits by correcting a step that has settled. `rounds.py` is the way in.

Each design has its own limits to mend, so most of this works on one lane at a time, and may branch on its floats.
"""
