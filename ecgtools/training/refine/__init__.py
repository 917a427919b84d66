"""Training the network of ecg-refine, on real strips and on strips composed from real waves."""
