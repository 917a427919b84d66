"""What the delineation network learns from."""
