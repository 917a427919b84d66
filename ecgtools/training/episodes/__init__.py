"""Fit the three judges of ecg-rhythm: `python -m ecgtools.training.episodes`, or `make judges`."""
