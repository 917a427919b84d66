"""The second reading: P waves, the atria's rhythm, and the form of each beat."""
