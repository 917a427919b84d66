"""Training examples: gathering, varying and splitting them."""
