"""What `harqd doctor` can tell from this host alone."""

import os
import sys

from harqd.settings.keys import write_new_key
from tests.system.doctor.consult import POWERLESS, consult, consult_file, obey, output, sysctl
from tests.system.hosts import connect
from tests.system.processes import until

GROUP = "239.255.42.1:5004"
AWKWARD = "a;b$(c)'.1"
"""The kernel takes it for an interface's name."""


def test_each_fault_of_an_interface_route_or_address_is_named(host, far, tmp_path):
    connect(host, far, "eth1", subnet=1, mtu=1280)
    connect(host, far, "eth2", subnet=2)
    far.ip("link set eth2 down")
    host.ip("link set eth0 multicast off")
    host.ip(f"link add {AWKWARD} type veth peer name spare")
    host.ip("link set spare up")
    for name, state in (("eth0", "UP"), ("eth1", "UP"), ("eth2", "DOWN")):  # it lags by a second
        until(
            lambda name=name, state=state: state in host.ip(f"-brief link show {name}").split()[1]
        )
    found = consult_file(
        host,
        tmp_path,
        absent={"group": GROUP, "interface": "wlan0"},
        down={"group": GROUP, "interface": AWKWARD},
        unplugged={"group": GROUP, "interface": "eth2"},
        undecided={"group": GROUP},
        six_on_lo={"group": "[ff15::42]:5004", "interface": "lo"},
        deaf={"group": GROUP, "interface": "eth0"},
        narrow={"group": GROUP, "interface": "eth1"},
        not_ours={"listen": "10.9.9.9:5005"},
        unrouted={"role": "send", "to": "10.9.9.9:5005"},
        too_long={"role": "send", "group": GROUP, "interface": "eth1", "mtu": 1500, "ttl": 0},
    )
    assert found["absent"].finding("interface")["setting"] == {"interface": "eth0"}
    assert "no carrier" in found["unplugged"].finding("interface")["message"]
    assert "eth1" in found["undecided"].finding("route")["message"]
    assert "IPv6" in found["six_on_lo"].finding("multicast")["message"]
    assert "--mtu 1280" in found["narrow"].finding("mtu", "warning")["message"]
    assert found["not_ours"].finding("address")["setting"] == {"listen": "0.0.0.0:5005"}
    assert found["unrouted"].checks("fault") == ["route"]
    assert found["too_long"].finding("mtu")["setting"] == {"mtu": "auto"}
    assert found["too_long"].finding("ttl", "warning")["setting"] == {"ttl": "1"}

    obey(host, found["down"].finding("interface")["command"])
    assert ",UP" in host.ip(f"link show {AWKWARD}")
    obey(host, found["deaf"].finding("multicast", "warning")["command"])
    assert "MULTICAST" in host.ip("link show eth0")


def test_a_port_in_use_is_a_fault_unless_harqd_has_it(host, tmp_path):
    host.need_namespace()
    hold = "import socket, time; s = socket.socket(type=socket.SOCK_DGRAM); s.bind(('', 6001));"
    hold += 'print(\'{"event": "bound"}\', file=__import__("sys").stderr); time.sleep(60)'
    squatter = host.start(*POWERLESS, sys.executable, "-c", hold)
    hidden = host.socket()
    hidden.bind(("127.0.0.1", 6002))
    receiver = host.recv_live("--listen", "0.0.0.0:6003")
    squatter.expect("bound")
    receiver.expect("listening")
    found = consult_file(
        host,
        tmp_path,
        squatted={"role": "send", "to": "127.0.0.1:7000", "input": "udp://127.0.0.1:6001"},
        hidden={"role": "send", "serve": "0.0.0.0:6002"},
        running={"listen": "127.0.0.1:6003"},
    )
    assert found["squatted"].finding("port")["command"] == f"kill {squatter.pid}"
    assert found["hidden"].checks("fault") == ["port"]
    assert f"pid {receiver.pid}" in found["running"].finding("port", "note")["message"]
    assert not found["running"].checks("fault")


def test_each_fault_of_a_key_file_is_named(host, tmp_path):
    keys = {name: tmp_path / f"{name} key" for name in ("sound", "open", "locked", "cut", "absent")}
    for name, mode in (("sound", 0o600), ("open", 0o644), ("locked", 0), ("cut", 0o600)):
        write_new_key(keys[name])
        keys[name].chmod(mode)
    os.truncate(keys["cut"], 40)
    streams = {
        name: {"role": "send", "to": f"127.0.0.1:{port}", "key-file": path}
        for port, (name, path) in enumerate(keys.items(), 7000)
    }
    found = consult_file(host, tmp_path, **streams)
    assert "key" in found["sound"].checks("ok")
    assert "sudo" in found["locked"].finding("key", "note")["message"]
    assert "damaged" in found["cut"].finding("key")["message"]
    assert found["absent"].finding("key")["command"] == f"harqd keygen '{keys['absent']}'"
    obey(host, found["open"].finding("key", "warning")["command"])
    assert keys["open"].stat().st_mode & 0o777 == 0o640
    by_flags = consult(host, "--to", "127.0.0.1:7000", "--key-file", keys["locked"])
    assert "chown" in by_flags.finding("key")["command"]


def test_power_saving_is_told_with_its_command(host, far, tmp_path):
    iw = tmp_path / "iw"  # no namespace has a radio
    iw.write_text('#!/bin/sh\n[ "$*" = "dev eth0 get power_save" ] && echo "Power save: on"\n')
    iw.chmod(0o755)
    path = f"PATH={tmp_path}:{os.environ['PATH']}"
    status, printed = output(host, "send", "--to", "10.0.0.2:5004", under=["env", path])
    assert status == 0
    assert "run: sudo iw dev eth0 set power_save off\n" in printed


def test_a_sender_learns_of_a_narrow_link_on_the_way(host, far, tmp_path):
    viewer = far.neighbour()
    connect(far, viewer, "eth1", subnet=1, mtu=1280)
    sysctl(far, "net/ipv4/ip_forward", 1)
    host.ip("route add default via 10.0.0.2")
    viewer.ip("route add default via 10.0.1.1")
    viewer.ip("address add 10.0.1.3/24 dev eth1")
    far.firewall("prerouting", "ip daddr 10.0.1.3 ip length > 1280 drop")
    found = consult_file(
        host,
        tmp_path,
        told={"role": "send", "to": "10.0.1.2:5004", "mtu": 1400},
        black_hole={"role": "send", "to": "10.0.1.3:5004", "mtu": 1400},
        fits={"role": "send", "to": "10.0.0.2:5004", "mtu": 1400},
        off={"role": "send", "to": "10.0.0.9:5004"},
    )
    assert "MTU of 1280" in found["told"].finding("mtu")["message"]
    assert "not those of 1400" in found["black_hole"].finding("mtu")["message"]
    assert "round_trip" in found["fits"].checks("ok")
    assert not found["fits"].checks("fault")
    assert "does not answer" in found["off"].finding("round_trip", "warning")["message"]
