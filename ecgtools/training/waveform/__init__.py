"""What the two networks that judge a waveform learn from: the core's, and the activity network."""
