"""Comparison with reference annotations, by the rules of ANSI/AAMI EC57."""
