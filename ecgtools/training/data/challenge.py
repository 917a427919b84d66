"""The part of the CinC Challenge 2017 that training may see."""

from ecgtools.analysis.reference import LabelTable, read_label_table
from ecgtools.sources.physionet import database_file

REPORTING_DIGIT = "1"  # records whose number ends in it are kept for reporting


def challenge_labels() -> LabelTable:
    """The rhythm of each training record, by its name within cinc2017."""
    labels = read_label_table(database_file("cinc2017", "REFERENCE-v3.csv")).labels
    return LabelTable({name: label for name, label in labels.items() if not name.endswith(REPORTING_DIGIT)})
