"""Samples in, events out: no thread, clock, device or socket."""
