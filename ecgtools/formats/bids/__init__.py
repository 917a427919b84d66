"""BIDS, the Brain Imaging Data Structure, in which files are tied together by their names."""
