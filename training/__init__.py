"""Rebuilds the learned stage: `python -m training`."""
