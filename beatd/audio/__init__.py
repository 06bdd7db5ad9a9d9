"""Where audio comes from, and when each chunk of it happened."""
