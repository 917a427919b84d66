"""XDF, in which Lab Streaming Layer records several streams, each on its own clock."""
