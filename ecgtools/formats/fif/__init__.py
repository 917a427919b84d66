"""FIF, the format of Neuromag and of MNE."""
