"""Fine-tuning `beat` and the labeller on a few recordings, without forgetting other patients."""
