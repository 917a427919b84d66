"""From float weights to the int8 program that the core runs, and back."""
