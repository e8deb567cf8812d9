"""What coding and sending cost on one kind of machine."""

from dataclasses import dataclass

REFERENCE_BYTES = 1344
"""The packet size that a profile's times are for."""


@dataclass(frozen=True, kw_only=True)
class Profile:
    multiply_time: float
    """Seconds for a GF(2^8) multiply-add over one packet."""
    xor_time: float
    cpu_power: float
    """Watts above idle with the CPU busy."""
    radio_power: float
    """Watts above idle while transmitting."""
    air_rate: float


PI_ZERO_W = Profile(
    multiply_time=18e-6, xor_time=2.5e-6, cpu_power=0.65, radio_power=0.6, air_rate=20e6
)
"""Rough published figures; none was measured on hardware by this project."""
