"""Training the labeller of ecg-refine."""
