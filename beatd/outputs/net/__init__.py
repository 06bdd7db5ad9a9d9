"""Sockets and host names, for the protocols that cross a network."""
