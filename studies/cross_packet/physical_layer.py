"""A macro-block of messages sent by BPSK over Rayleigh block fading (sections II to IV).

Slot t carries messages 1 to t under one LDPC code. The codes are linear, and the channel and the
decoder treat 0 and 1 alike, so the all-zero word stands for every word and nothing is encoded.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from studies.cross_packet.ldpc import LANES, Floats, Ldpc

MESSAGE_BITS = 20
SLOT_BITS = 4500
RATE = MESSAGE_BITS / SLOT_BITS


def slot_code(slot: int, seed: int) -> Ldpc:
    """The code of a slot, counted from 1."""
    return Ldpc(SLOT_BITS, slot * MESSAGE_BITS, np.random.default_rng([seed, slot]))


def ergodic_capacity(snr_db: float) -> float:
    """Equation 6 in bits a symbol, by Gaussian quadrature over the fading and the noise."""
    gains, gain_weights = np.polynomial.laguerre.laggauss(80)
    noise, noise_weights = np.polynomial.hermite_e.hermegauss(80)
    snr = 10 ** (snr_db / 10) * gains[:, None]
    doubt = np.logaddexp(0, -2 * (snr + np.sqrt(snr) * noise)) / np.log(2)
    return float(1 - gain_weights @ doubt @ noise_weights / noise_weights.sum())


def _receive(slots: int, snr_db: float, rng: np.random.Generator) -> Floats:
    """Log-likelihood ratios by slot, bit and lane, for a receiver that knows the fading."""
    snr = (10 ** (snr_db / 10) * rng.exponential(size=(slots, 1, LANES))).astype(np.float32)
    noise = rng.standard_normal((slots, SLOT_BITS, LANES), dtype=np.float32)
    return np.asarray(2 * (snr + np.sqrt(snr) * noise), np.float32)


def failed_messages(
    codes: Sequence[Ldpc], snr_db: float, rng: np.random.Generator
) -> NDArray[np.bool_]:
    """Send `LANES` macro-blocks. Whether each message was decoded wrongly, by message and lane."""
    received = _receive(len(codes), snr_db, rng)

    beliefs = np.empty((0, LANES), np.float32)
    for slot, code in enumerate(codes):
        # Maximum ratio combining of a message's copies is the sum of their ratios.
        combined = received[slot:, code.k - MESSAGE_BITS : code.k].sum(axis=0)
        beliefs = code.decode(np.concatenate([beliefs, combined, received[slot, code.k :]]))

    # tanh(L / 2) is P(0) - P(1), so the sign of its sum decides on the mean probability.
    votes = np.tanh(beliefs / 2)
    for slot, code in reversed(list(enumerate(codes[:-1]))):
        beliefs = code.decode(np.concatenate([beliefs[: code.k], received[slot, code.k :]]))
        votes[: code.k] += np.tanh(beliefs / 2)

    wrong_bits = ~(votes > 0)
    return np.asarray(wrong_bits.reshape(len(codes), MESSAGE_BITS, LANES).any(axis=1))
