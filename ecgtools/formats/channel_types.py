"""Believe the type that a file gives a channel beside its name, as FIF, EEGLAB and XDF do."""

import re

from ecgtools.formats.leads import is_ecg_name, is_other_signal, standard_lead

#: Programs give every channel of an EEG one type, unless they are told otherwise.
_SPARE_INPUT = re.compile(r"(?i)ex[gt]|aux|bip|bio|misc")


def typed(name: str, kind: str) -> tuple[str, bool]:
    """The name, which says ECG if the type does; and whether the type says that it is something else."""
    if is_ecg_name(kind):
        return standard_lead(name, is_ecg=not is_other_signal(name)), False
    return name, is_other_signal(kind) and not is_ecg_name(name) and not _SPARE_INPUT.match(name)
