"""The fields that ecg-waves gives a beat."""

BOUNDARIES = ("p_on", "p_off", "qrs_on", "qrs_off", "t_off")
WAVES = ("p", "qrs", "t")
#: For each boundary, the index of its wave.
WAVE_OF = (0, 0, 1, 1, 2)
MEASURES = ("pr", "qrs", "qt", "qtc", "st")

#: QTc is QT over the interval to this power.
QTC_EXPONENTS = {"fridericia": 1 / 3, "bazett": 1 / 2}
DEFAULT_QTC = "fridericia"
