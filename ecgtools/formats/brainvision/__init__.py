"""BrainVision: a header (.vhdr), the samples (.eeg) and the markers (.vmrk)."""
