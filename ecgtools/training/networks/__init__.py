"""How a network is described, and its form in torch."""
