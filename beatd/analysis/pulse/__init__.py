"""From subbands to a rough guess at tempo and phase."""
