"""The live daemon: threads, wiring and supervision around the pure analysis."""
