"""ecg-review: groups of like beats, and the page on which a person corrects an analysis."""
