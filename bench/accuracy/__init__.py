"""The analysis against its accuracy and CPU targets, with aubio beside it."""
