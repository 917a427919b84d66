"""Recordings saved as text: CSV, TSV, logs and bare numbers."""
