"""The XML formats of resting ECG machines."""
