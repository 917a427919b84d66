"""The numbers by which SCP-ECG and ISO/IEEE 11073 (MDC) know ECG leads. DICOM and FHIR use them too."""

from ecgtools.formats.leads import standard_lead

# Codes 31 to 60 were calibration signals in the first SCP-ECG, and are derived leads now.
_RUNS = {
    1: "I II V1 V2 V3 V4 V5 V6 V7 V2R V3R V4R V5R V6R V7R X Y Z CC5 CM5 LA RA LL",
    61: "III aVR aVL aVF -aVR V8 V9 V8R V9R D A J",
    87: "V VR VL VF MCL MCL1 MCL2 MCL3 MCL4 MCL5 MCL6 CC CC1 CC2 CC3 CC4 CC6 CC7 CM CM1 CM2 CM3 CM4 CM6",
    121: "CM7 CH5 CS5 CB5 CR5 ML",
    131: "ES AS AI S",
}
LEAD_CODES = {code: name for first, names in _RUNS.items() for code, name in enumerate(names.split(), first)}


def lead_name(code: int) -> str:
    """A name that says that the lead is an ECG, even if the code is unspecified or a maker's own."""
    return standard_lead(LEAD_CODES.get(code, f"lead {code}" if code else ""), is_ecg=True)
