"""The set-up view: the card, the receivers, and what overrides the config."""
