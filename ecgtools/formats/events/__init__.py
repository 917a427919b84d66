"""Tables of events that people keep beside a recording: conditions, diaries and hypnograms."""
