"""What a worker does before its first task."""

from collections.abc import Callable

import numpy as np

from kalmotion.examples import samtac
from kalmotion.exports import export_correction
from kalmotion.exports.source import Corrected
from kalmotion.identification.moving_load.crossing import under_forces, under_springs
from kalmotion.measures.rotation import directional_peaks
from kalmotion.numerics.kalman.compilation import announcing_compilations
from kalmotion.options import CorrectionOptions, parse_options
from kalmotion.settings import Settings
from kalmotion.workflows.correct import correct_files


def warm_up(compiling: Callable[[str], None]) -> None:
    """Load the kernels by using each once. `compiling` hears of each that is not in the cache."""
    with announcing_compilations(compiling):
        case = samtac.build()
        result = correct_files(case.inputs, parse_options(CorrectionOptions, case.options), Settings.model_construct())
        for file in export_correction(Corrected.of(result), "mseed"):
            file.whole()
        directional_peaks(*np.ones((2, 2)))
        one = np.ones(1)
        beam = one, one, np.zeros(0), np.zeros((4, 0, 1))
        under_forces(*beam, one, one, 1.0, np.ones(3), 1.0, 1)
        under_springs(*beam, one, one, 1.0, np.ones(2), one, 1.0, 1, 1)
