"""Training of the networks behind ecg-rhythm: `make episodes`."""
