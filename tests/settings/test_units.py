import pytest

from harqd.errors import SettingsError
from harqd.settings import units
from harqd.settings.streams import Address


@pytest.mark.parametrize(
    ("parse", "text", "value"),
    [
        (units.parse_duration, "100ms", 0.1),
        (units.parse_duration, " 1.5 S ", 1.5),
        (units.parse_duration, "18\N{NO-BREAK SPACE}\N{MICRO SIGN}s", 18e-6),
        (units.parse_rate, "500k", 500e3),
        (units.parse_rate, "10m", 10e6),
        (units.parse_rate, "2.5 Mbit/s", 2.5e6),
        (units.parse_rate, "1 GBPS", 1e9),
        (units.parse_share, "5 %", 0.05),
        (units.parse_share, "1E-3", 1e-3),
        (units.parse_overhead, "1.5", 1.5),
        (units.parse_overhead, "1875%", 18.75),
        (units.parse_power, "650 mW", 0.65),
        (units.parse_count, "010", 10),
        (units.parse_dscp, "ef", 46),
        (units.parse_dscp, "AF41", 34),
        (units.parse_dscp, "CS5", 40),
        (units.parse_switch, "No", False),
        (units.parse_address, "[FF15:0::42]:5004", Address("ff15::42", 5004)),
        (units.parse_address, "[fe80::1%eth0]:1", Address("fe80::1%eth0", 1)),
        (units.parse_address, "Pi.local:65535", Address("pi.local", 65535)),
    ],
)
def test_reads(parse, text, value):
    assert parse(text) == value


@pytest.mark.parametrize(
    ("parse", "text", "advice"),
    [
        (units.parse_duration, "100", "has no unit"),
        (units.parse_duration, "1m", "not a duration"),
        (units.parse_duration, "-5ms", "negative"),
        (units.parse_duration, "1,5s", "comma"),
        (units.parse_duration, "1e999s", "too large"),
        (units.parse_duration, "infs", "not a duration"),
        (units.parse_rate, "10MB/s", "looks like bytes"),
        (units.parse_rate, "0", "under one bit"),
        (units.parse_share, "5", "did you mean 5%"),
        (units.parse_share, "nan", "not a share"),
        (units.parse_overhead, "25", "write 25% or 2500%"),
        (units.parse_count, "1.5", "whole number"),
        (units.parse_dscp, "AF44", "not a DSCP"),
        (units.parse_interface, "239.1.1.1", "not an interface's name"),
        (units.parse_address, "239.1.1.1", "no port"),
        (units.parse_address, ":9477", "no host"),
        (units.parse_address, "ff15::42:5004", r"IPv6 is written \["),
        (units.parse_address, "a:65536", "1 to 65535"),
        (units.parse_address, "239.1.1.256:5", "neither an IP address nor a host name"),
        (units.parse_address, "udp://239.1.1.1:5", "only HOST:PORT"),
    ],
)
def test_refuses(parse, text, advice):
    with pytest.raises(SettingsError, match=advice):
        parse(text)


@pytest.mark.parametrize(
    ("format", "value", "text"),
    [
        (units.format_duration, 0, "0 ms"),
        (units.format_duration, 0.01234, "12.3 ms"),
        (units.format_duration, 0.9999, "1 s"),
        (units.format_rate, 20e6, "20 Mb/s"),
        (units.format_bytes, 0, "0 B"),
        (units.format_bytes, 1_536_000, "1.54 MB"),
        (units.format_share, 0.05, "5%"),
        (units.format_share, 18.75, "1880%"),
        (units.format_share, 1.23e-6, "1.2e-6"),
    ],
)
def test_formats(format, value, text):
    assert format(value) == text
