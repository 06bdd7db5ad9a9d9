"""From rough guesses to steady, numbered beats in bars."""
