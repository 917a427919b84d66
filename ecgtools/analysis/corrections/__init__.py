"""What a person has corrected in an analysis: the file that keeps it, and the results that follow."""
