"""The sound that is trained on: where it comes from, and how it is written and rendered."""
