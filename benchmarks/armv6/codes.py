"""`python -m benchmarks.armv6.codes`: what MDS, polar and `auto` draw on slowed CPUs, in all.

The simulator runs the shipped protocol with the portable kernel, under callgrind. Every instruction
of both ends counts, Python's too, and the simulator's own do not.
"""

import json
import os
import shutil
import subprocess
import sys
from dataclasses import replace
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

from harqd.native.kernels import use_backend
from harqd.schedule.model.costs import measure_profile
from harqd.settings.profile import PI_ZERO_W, Profile
from harqd.settings.streams import SendSettings
from harqd.sim.scenario import Scenario, simulate
from harqd.sim.world import GROUP, Cpu

SLOWDOWN = 40
SECONDS_AN_INSTRUCTION = SLOWDOWN / 8e9
"""Estimates: an x86 core runs some 8 a nanosecond, and a Pi Zero W takes 40 times as long."""
_SECONDS, _WARM_UP = 20.0, 10.0
_MARKER = os.getppid
"""callgrind starts a new count at each call of this, which nothing else calls."""


class Link(NamedTuple):
    rate: float
    receivers: int
    loss: float
    deadline: float
    no_feedback: bool = False

    def __str__(self) -> str:
        way_back = ", no way back" if self.no_feedback else ""
        stream = f"{self.rate / 1e6:g} Mb/s, {1e3 * self.deadline:g} ms"
        return f"{stream}, {self.loss:.0%} loss, to {self.receivers}{way_back}"


LINKS = [Link(2.3e6, 1, 0.05, 0.2), Link(2.3e6, 8, 0.05, 0.2), Link(2.3e6, 8, 0.15, 1.0, True)]
RUNS = list(product(LINKS, ("mds", "polar", "auto")))


def slowed_profile(multiply_time: float, xor_time: float) -> Profile:
    """What `--profile auto` would find on the slowed CPU, given this one's times."""
    return replace(PI_ZERO_W, multiply_time=SLOWDOWN * multiply_time, xor_time=SLOWDOWN * xor_time)


def run(link: Link, code: str, profile: Profile) -> dict:
    """Calls the marker as the warm-up ends, and as the stream does."""
    marks = [_WARM_UP / (_WARM_UP + _SECONDS), 1.0]

    def mark(progress: float) -> None:
        if marks and progress >= marks[0] - 1e-9:
            del marks[0]
            _MARKER()

    assumed = {"assume_loss": link.loss} if link.no_feedback else {}
    cpu = Cpu(profile.decision_time, profile.multiply_time, profile.xor_time)
    scenario = Scenario(
        send=SendSettings(group=GROUP, deadline=link.deadline, code=code, **assumed),
        profile=profile,
        rate=link.rate,
        size=1316,
        loss=link.loss,
        rtt=0.02,
        receivers=link.receivers,
        no_feedback=link.no_feedback,
        sender_cpu=cpu,
        receiver_cpu=cpu,
        seconds=_SECONDS,
        warm_up=_WARM_UP,
    )
    outcome = simulate(scenario, mark)
    polar = outcome.blocks_by_code.get("polar", 0) / sum(outcome.blocks_by_code.values())
    return {"wire": outcome.wire, "missed": outcome.missed, "polar": polar}


def instructions(dump: Path) -> tuple[int, int]:
    """Those of the kernels, and all others but the simulator's."""
    kernels = others = 0
    source, lines = "", iter(dump.read_text().splitlines())
    for line in lines:
        if line.startswith("fl="):
            source = line
        elif line.startswith("calls="):
            next(lines)  # the callee's cost, which it also lists itself
        elif line[:1].isdigit() and "csrc/fec/kernels/" in source:
            kernels += int(line.split()[1])
        elif line[:1].isdigit() and "csrc/sim/" not in source:
            others += int(line.split()[1])
    if not kernels:
        sys.exit("harqd was built without -g, so its instructions cannot be told apart")
    return kernels, others


def main() -> None:
    if not shutil.which("valgrind"):
        sys.exit("this needs the package valgrind")
    times = measure_profile().multiply_time, measure_profile().xor_time
    print(f"{slowed_profile(*times)}\n")
    with TemporaryDirectory() as folder:
        command = ["valgrind", "--quiet", "--tool=callgrind", f"--callgrind-out-file={folder}/run"]
        command += ["--dump-before=getppid", "--compress-strings=no", "--compress-pos=no"]
        command += [sys.executable, "-m", __spec__.name, "--inside", *map(str, times)]
        lines = subprocess.check_output(command)
        counts = [instructions(Path(folder, f"run.{2 * n + 2}")) for n in range(len(RUNS))]
    print("| link | code | polar blocks | wire | missed | coding mW | other CPU | radio | all |")
    print("|---|---|---|---|---|---|---|---|---|")
    for (link, code), line, count in zip(RUNS, lines.splitlines(), counts, strict=True):
        figures = json.loads(line)
        watts = [each / _SECONDS * SECONDS_AN_INSTRUCTION * PI_ZERO_W.cpu_power for each in count]
        watts.append(figures["wire"] * link.rate / PI_ZERO_W.air_rate * PI_ZERO_W.radio_power)
        cells = [link, code, f"{figures['polar']:.0%}", f"{figures['wire']:.3f}"]
        cells += [f"{figures['missed']:.0e}", *(f"{1e3 * w:.0f}" for w in (*watts, sum(watts)))]
        print("|", " | ".join(map(str, cells)), "|")


if __name__ == "__main__":
    use_backend("portable")
    if sys.argv[1:2] == ["--inside"]:
        for each in RUNS:
            print(json.dumps(run(*each, slowed_profile(*map(float, sys.argv[2:])))))
    else:
        main()
