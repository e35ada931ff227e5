"""Cascade realisation: poles and zeros as one continuous state-space model, H(s) = c (sI - a)⁻¹ b + d."""

from typing import NamedTuple

import numpy as np
from scipy import signal

from kalmotion.core.arrays import Floats
from kalmotion.instruments.stages import Transfer


class Realisation(NamedTuple):
    """dx/dt = a x + b u, y = c x + d u."""

    a: Floats
    b: Floats
    c: Floats
    d: Floats

    def then(self, other: "Realisation") -> "Realisation":
        """Return this model with `other` in series after it."""
        a = np.block([[self.a, np.zeros((len(self.a), len(other.a)))], [other.b @ self.c, other.a]])
        return Realisation(
            a, np.vstack([self.b, other.b @ self.d]), np.hstack([other.d @ self.c, other.c]), other.d @ self.d
        )


def realise(transfer: Transfer) -> Realisation:
    """Return a chain of first- and second-order sections, each scaled to a peak gain near 1.

    No entry of `a` is then much larger than the fastest pole, where a companion matrix would hold their product.
    """
    chain = Realisation(np.zeros((0, 0)), np.zeros((0, 1)), np.zeros((1, 0)), np.ones((1, 1)))
    gain = transfer.gain
    if transfer.poles.size:
        for section in signal.zpk2sos(transfer.zeros, transfer.poles, 1.0, pairing="minimal", analog=True):
            numerator = section[:3]
            denominator = np.trim_zeros(section[3:], "f")
            omega = abs(denominator[-1]) ** (1 / (denominator.size - 1))
            probes = 1j * omega * np.array([0, 1, 1e6])
            peak = np.abs(np.polyval(numerator, probes) / np.polyval(denominator, probes)).max()
            chain = chain.then(_section(numerator[-denominator.size :] / peak, denominator, omega))
            gain *= peak
    return chain._replace(c=gain * chain.c, d=gain * chain.d)


def _section(numerator: Floats, denominator: Floats, omega: float) -> Realisation:
    feedthrough = numerator[0]
    rest = (numerator - feedthrough * denominator)[1:]
    if rest.size == 1:
        return Realisation(np.array([[-omega]]), np.array([[omega]]), rest[None] / omega, np.array([[feedthrough]]))
    a = np.array([[0, omega], [-omega, -denominator[1]]])
    width = max(omega, denominator[1])
    c = np.array([[rest[1] / omega, rest[0]]]) / width
    return Realisation(a, np.array([[0], [width]]), c, np.array([[feedthrough]]))
