"""When beats and hits leave the live daemon."""
