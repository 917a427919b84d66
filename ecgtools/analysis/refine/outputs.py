"""The network's output: a row for each bin of four ticks. All but the measures are log odds."""

from enum import IntEnum

import numpy as np

from ecgtools.analysis.refine.inputs import RATE_HZ, Floats

BIN_TICKS = 4
BIN_S = BIN_TICKS / RATE_HZ
#: The time of the middle of the first bin.
FIRST_BIN_S = (BIN_TICKS - 1) / 2 / RATE_HZ


class Output(IntEnum):
    #: The middle of a P wave lies here. One between two bins is shared between them.
    P = 0
    # Of a P wave:
    BLOCKED = 1
    ECTOPIC = 2
    # Each against atria that do neither:
    FIBRILLATION = 3
    FLUTTER = 4
    #: A QRS complex lies here.
    QRS = 5
    # Where a beat comes from, each against the sinus node:
    ATRIAL = 6
    JUNCTIONAL = 7
    VENTRICULAR = 8
    # Of a beat:
    PACED = 9
    BUNDLE_BLOCK = 10
    PREEXCITED = 11
    # Measures:
    PR = 12
    QRS_WIDTH = 13
    QT = 14
    # In QRS heights, as base 10 logarithms: the noise's RMS, and the height of the atria's waves.
    NOISE = 15
    ATRIAL_SIZE = 16


#: The kernels want a multiple of 4, so the last few columns are unused.
COLUMNS = 20


#: A measure is its middle plus the output times its unit, so that one 8-bit grid suits every output.
MEASURES = {
    Output.PR: (0.2, 0.025),
    Output.QRS_WIDTH: (0.11, 0.012),
    Output.QT: (0.4, 0.03),
    Output.NOISE: (-1.5, 0.2),
    Output.ATRIAL_SIZE: (-1.3, 0.2),
}


def chances(odds: Floats) -> Floats:
    return np.asarray(1 / (1 + np.exp(-odds.clip(-30, 30))))
