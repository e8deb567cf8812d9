import os
import shutil
import sys
from pathlib import Path

import pytest

from harqd.cli.main import COMMANDS
from tests.daemon.rig import ROOT, free_address, run, succeed
from tests.support import require

BUILD_PATIENCE = 900
INSTALL = ROOT / "scripts/install"


def carry_a_file(rig, *harqd):
    """From outside the checkout, so that only what was installed can be imported."""
    link = free_address()
    (rig.folder / "sent").write_bytes(data := os.urandom(50_000))
    (rig.folder / "harqd.yaml").write_text(
        f"metrics: {free_address()}\nstreams:\n"
        f"  out: {{role: send, to: '{link}', input: sent, wait-for: 1}}\n"
        f"  in: {{role: recv, listen: '{link}', output: got, drop: 10%}}\n"
    )
    succeed(*harqd, "run", "harqd.yaml", cwd=rig.folder)
    assert (rig.folder / "got").read_bytes() == data


def install_afresh(folder, requirement):
    succeed(sys.executable, "-m", "venv", "--without-pip", folder / "venv")
    pip = (sys.executable, "-m", "pip", "--python", folder / "venv/bin/python")
    succeed(*pip, "install", "--no-compile", requirement, cwd=folder, timeout=BUILD_PATIENCE)
    return folder / "venv/bin/harqd"


def test_a_wheel_built_out_of_the_sdist_carries_a_stream(rig):
    source, dist = rig.folder / "source", rig.folder / "dist"
    leftovers = shutil.ignore_patterns(".*", "*.egg-info", "*.so", "__pycache__", "build", "dist")
    shutil.copytree(ROOT, source, ignore=leftovers)
    # With no flags, build makes the sdist and then the wheel from it.
    succeed(sys.executable, "-m", "build", "--outdir", dist, source, timeout=BUILD_PATIENCE)
    (wheel,) = dist.glob("*.whl")
    carry_a_file(rig, install_afresh(rig.folder, wheel))


def test_an_install_from_git_carries_a_stream(rig):
    require("git")
    if not (ROOT / ".git").exists():
        pytest.skip("this is not a git checkout")
    carry_a_file(rig, install_afresh(rig.folder, f"git+{ROOT.as_uri()}"))


def files_under(folder):
    return {
        str(path.relative_to(folder))
        for path in folder.rglob("*")
        if path.is_symlink() or path.is_file()
    }


def test_the_script_upgrades_and_undoes_itself_and_never_touches_settings(rig):
    stage = rig.folder / "a stage"
    home, settings = stage / "opt/lib/harqd", stage / "etc/harqd/harqd.yaml"
    env = os.environ | {"DESTDIR": str(stage), "PREFIX": "/opt", "PYTHON": sys.executable}
    # What an earlier version left, so that one build tests the upgrade too.
    stale_page = stage / "usr/local/share/man/man1/harqd-stale.1"
    for earlier in (home / "pyvenv.cfg", home / "stale.py", stale_page, settings):
        earlier.parent.mkdir(parents=True, exist_ok=True)
        earlier.write_text("earlier")
    before = files_under(stage)

    broken = run(INSTALL, env=env | {"PIP_NO_INDEX": "1", "CC": "false"}, timeout=BUILD_PATIENCE)
    assert "nothing was changed" in broken.stderr
    assert (broken.returncode, files_under(stage)) == (1, before)

    succeed(INSTALL, env=env, timeout=BUILD_PATIENCE, umask=0o077)
    assert not (home / "stale.py").exists()
    assert {name for name in files_under(stage) if not name.startswith("opt/lib/harqd/")} == {
        "etc/harqd/harqd.yaml",
        "usr/local/bin/harqd",
        "usr/local/lib/sysctl.d/30-harqd.conf",
        "usr/local/lib/systemd/system/harqd.service",
        "usr/local/lib/systemd/system/harqd@.service",
        "usr/local/share/bash-completion/completions/harqd",
        "usr/local/share/man/man1/harqd.1",
        *(f"usr/local/share/man/man1/harqd-{command}.1" for command in COMMANDS),
        "usr/local/share/zsh/site-functions/_harqd",
    }
    assert (stage / "usr/local/bin/harqd").readlink() == Path("/opt/lib/harqd/bin/harqd")
    assert (home / "bin/harqd").read_text().startswith("#!/opt/lib/harqd/bin/python -I\n")
    assert run("grep", "-rlF", stage, stage).stdout == ""
    assert succeed("find", home, "!", "-perm", "-o=r") == ""
    carry_a_file(rig, home / "bin/python", "-I", home / "bin/harqd")

    assert run(INSTALL, "--uninstall", env=env | {"PREFIX": "/srv"}).returncode == 2
    succeed(INSTALL, "--uninstall", env=env)
    assert files_under(stage) == {"etc/harqd/harqd.yaml"}
    assert settings.read_text() == "earlier"


@pytest.mark.parametrize(
    ("words", "env", "advice"),
    [
        (["--force"], {}, "unknown argument"),
        ([], {"PREFIX": "opt"}, "absolute path"),
        ([], {"PYTHON": "false"}, "not Python 3.11 or later"),
        (["--uninstall"], {"PREFIX": "/mine"}, "is not an installed harqd"),
    ],
)
def test_the_script_refuses_a_mistake_in_one_line(tmp_path, words, env, advice):
    (tmp_path / "mine/lib/harqd").mkdir(parents=True)
    result = run(INSTALL, *words, env=os.environ | env | {"DESTDIR": str(tmp_path)})
    (line,) = result.stderr.splitlines()
    assert advice in line
    assert result.returncode != 0
    assert (tmp_path / "mine/lib/harqd").exists()


@pytest.mark.parametrize("words", [[], ["--uninstall"]])
def test_the_script_leaves_the_debian_package_alone(tmp_path, words):
    require("dpkg-query")
    (status := tmp_path / "var/lib/dpkg/status").parent.mkdir(parents=True)
    status.write_text("Package: harqd\nStatus: install ok installed\nVersion: 0.1.0\n")
    result = run(INSTALL, *words, env=os.environ | {"DESTDIR": str(tmp_path)})
    assert result.returncode == 1
    assert "installed as a Debian package" in result.stderr
