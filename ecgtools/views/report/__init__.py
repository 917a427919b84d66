"""The report of a recording, as HTML or PDF, and the index of a screening run."""
