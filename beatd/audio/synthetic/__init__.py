"""Sound that beatd makes itself."""
