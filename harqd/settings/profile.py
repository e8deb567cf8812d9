"""What coding and sending cost on one kind of machine."""

import os
from dataclasses import dataclass
from pathlib import Path

from harqd.errors import SettingsError
from harqd.settings import kinds
from harqd.settings.setting import Setting, read_values
from harqd.settings.wording import did_you_mean, quoted

REFERENCE_BYTES = 1344
"""The packet size that a profile's times are for."""
QUICKEST_DECISION = 25e-6
_DECISION_MULTIPLIES = 250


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
    decision_time: float = QUICKEST_DECISION
    """Seconds of Python for one decision; a NACK takes three."""


PI_ZERO_W = Profile(
    multiply_time=4.1e-6,
    xor_time=2.5e-6,
    cpu_power=0.65,
    radio_power=0.6,
    air_rate=20e6,
    decision_time=1e-3,
)
"""The times are modelled by `benchmarks.armv6`, a decision is
estimated at 40 times an x86 core's, and the rest are rough published figures."""

PROFILE = (
    Setting(
        "multiply-time",
        kinds.DURATION,
        "a GF(2^8) multiply-add over one packet",
        least="0.1ns",
        most="1s",
    ),
    Setting("xor-time", kinds.DURATION, "an XOR over one packet", least="0.1ns", most="1s"),
    Setting(
        "cpu-power", kinds.POWER, "power above idle with the CPU busy", least="0W", most="10000W"
    ),
    Setting(
        "radio-power", kinds.POWER, "power above idle while transmitting", least="0W", most="10000W"
    ),
    Setting(
        "air-rate", kinds.RATE, "the rate on the air while transmitting", least="1k", most="1000G"
    ),
    Setting(
        "decision-time",
        kinds.DURATION,
        "Python's work for one decision; a NACK takes three",
        default_rule="250 multiplies, or 25us if that is more",
        least="0.1ns",
        most="1s",
    ),
)


def guess_decision_time(multiply_time: float) -> float:
    """Vector instructions speed up the multiply, and not Python."""
    return max(QUICKEST_DECISION, _DECISION_MULTIPLIES * multiply_time)


def load_profile(name_or_path: str | Path) -> Profile | None:
    """None for `auto`, which is timed on the machine that runs the stream."""
    name = kinds.PROFILE.parse(name_or_path) if isinstance(name_or_path, str) else name_or_path
    if name == "auto":
        return None
    if name == "pi-zero-w":
        return PI_ZERO_W
    path = Path(name)
    if not path.suffix and not os.path.exists(path):
        hint = did_you_mean(path.name, kinds.PROFILE_NAMES) or "; use auto, pi-zero-w or a file"
        raise SettingsError(f"there is no profile {quoted(str(path))}{hint}")
    return _read_profile(path)


def dump_profile(profile: Profile) -> str:
    return "".join(
        f"{setting.name}: {setting.kind.spell(getattr(profile, setting.field))}\n"
        for setting in PROFILE
    )


def _read_profile(path: Path) -> Profile:
    # Imported late, so that a command with no file to read never loads yaml.
    from harqd.settings.file.document import Document

    document = Document(path, "profile")
    nodes = document.mapping(document.root, "lines like `multiply-time: 18us`")
    values = document.values(nodes)
    try:
        fields = read_values(PROFILE, values)
    except SettingsError as error:
        raise document.locate(error, nodes, document.root.line) from None
    fields.setdefault("decision_time", guess_decision_time(fields.get("multiply_time", 0.0)))
    if missing := [setting.name for setting in PROFILE if setting.field not in fields]:
        raise document.error(document.root.line, f"incomplete profile; add {', '.join(missing)}")
    return Profile(**fields)
