"""A first look at a real board: listen to its broadcast, and say what is wrong and what to do."""
