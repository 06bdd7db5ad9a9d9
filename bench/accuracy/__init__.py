"""The accuracy and CPU of the analysis, with aubio beside it."""
