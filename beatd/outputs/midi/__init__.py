"""MIDI: what is sent, and the process that owns the port."""
