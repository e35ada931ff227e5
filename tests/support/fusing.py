"""Correcting a record beside GNSS, which sees the offset."""

import kalmotion


def corrected(*files):
    return kalmotion.correct(*files, units="m/s2", offset="keep", periods=1)
