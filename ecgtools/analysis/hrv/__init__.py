"""Heart-rate variability. docs/hrv.md defines each measure."""
