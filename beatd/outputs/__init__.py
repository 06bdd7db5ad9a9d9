"""Everything that leaves the daemon: the sender, and the protocols it speaks."""
