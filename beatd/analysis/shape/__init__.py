"""The shape of the song: its energy, breakdowns and drops, phrases, and where it ends."""
