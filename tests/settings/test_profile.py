from dataclasses import replace

import pytest

from harqd.errors import Failure, SettingsError
from harqd.settings.profile import PI_ZERO_W, dump_profile, load_profile


def test_names():
    assert load_profile("auto") is None
    assert load_profile("Pi_Zero_W") is PI_ZERO_W
    with pytest.raises(SettingsError, match="did you mean pi-zero-w"):
        load_profile("pi-zero")
    with pytest.raises(Failure, match="No such file"):
        load_profile("absent.yaml")


def test_a_dump_loads_back_exactly(tmp_path):
    measured = replace(PI_ZERO_W, xor_time=1e-7 / 7)
    (tmp_path / "auto").write_text(dump_profile(measured))
    assert load_profile(str(tmp_path / "auto")) == measured


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("2.5us", "2.5", ":2: xor-time: .*no unit"),
        ("cpu-power", "cpu-pwr", ":3: .*did you mean cpu-power"),
        ("air-rate: 20M", "", ":1: .*add air-rate"),
    ],
)
def test_mistakes(tmp_path, old, new, message):
    (tmp_path / "p.yaml").write_text(dump_profile(PI_ZERO_W).replace(old, new))
    with pytest.raises(SettingsError, match=message):
        load_profile(tmp_path / "p.yaml")
