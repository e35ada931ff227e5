import json

import numpy as np

from kalmotion.io.contents import ReadContext, Upload
from kalmotion.io.formats import read_file
from kalmotion.settings import Settings


def test_the_fdsn_reference_files_decode_exactly(shared):
    paths = list((shared / "records/mseed3-reference").glob("sinusoid*.mseed3"))
    for path in paths:
        (waveform,) = read_file(Upload(path.name, path.read_bytes()), ReadContext(Settings()))
        (expected,) = json.loads(path.with_suffix(".json").read_text())
        stored = np.float32 if "float32" in path.name else float
        assert np.array_equal(waveform.samples, np.array(expected["Data"], stored))
    assert len(paths) == 7
