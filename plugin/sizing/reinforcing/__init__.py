"""Choosing lines, transformers and tap changers from a catalogue, together with the design."""
