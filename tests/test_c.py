"""Builds each tests/c/test_*.c against csrc/ and runs it, under sanitizers and on emulated ARM."""

import os
import platform
import subprocess
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import pytest

from tests.support import require

ROOT = Path(__file__).parent.parent
LIBRARY_SOURCES = sorted(ROOT.glob("csrc/**/*.c"))
PROGRAMS = sorted(ROOT.glob("tests/c/test_*.c"))
FLAGS = ["-std=gnu11", "-Wall", "-Wextra", "-D_GNU_SOURCE", f"-I{ROOT / 'csrc'}"]
if os.environ.get("CI"):
    FLAGS.append("-Werror")
LIBRARIES = ["-lm", "-ldl", "-lpthread"]
TIMEOUT_SECONDS = 600


@dataclass(frozen=True)
class Toolchain:
    compiler: str
    flags: str


@dataclass(frozen=True)
class Machine:
    toolchain: Toolchain
    emulator: str = ""
    backend: str | None = None  # the one that it must pick; the host's depends on its CPU


SANITIZED = Toolchain("gcc", "-O1 -g1 -fsanitize=address,undefined -fno-sanitize-recover=all")
CLANG = Toolchain("clang", "-O2")
ARMV6_SOFT_FLOAT = Toolchain("arm-linux-gnueabi-gcc", "-O2 -static -mcpu=arm1176jzf-s")
# Raspberry Pi OS runs one ARMv6 hard-float binary on every board. Debian's hard-float C library
# needs ARMv7, so softfp stands in: the same instructions with another calling convention.
ARMV6_VFP = Toolchain(
    "arm-linux-gnueabi-gcc", "-O2 -static -mcpu=arm1176jzf-s -mfpu=vfp -mfloat-abi=softfp"
)
AARCH64 = Toolchain("aarch64-linux-gnu-gcc", "-O2 -static")

MACHINES = {
    "sanitized": Machine(SANITIZED),
    "clang": Machine(CLANG),
    "arm1176-soft-float": Machine(ARMV6_SOFT_FLOAT, "qemu-arm -cpu arm1176", "portable"),
    "arm1176": Machine(ARMV6_VFP, "qemu-arm -cpu arm1176", "portable"),
    "armv7": Machine(ARMV6_VFP, "qemu-arm -cpu cortex-a7", "neon"),
    "aarch64": Machine(AARCH64, "qemu-aarch64 -cpu cortex-a53", "neon"),
}

X86_BACKEND_NEEDS = {
    "gfni512": {"gfni", "avx512bw"},
    "gfni256": {"gfni", "avx2"},
    "avx2": {"avx2"},
    "ssse3": {"ssse3"},
    "portable": set(),
}


def run(*command: str | Path) -> str:
    result = subprocess.run(command, capture_output=True, text=True, timeout=TIMEOUT_SECONDS)
    assert result.returncode == 0, f"{' '.join(map(str, command))}\n{result.stdout}{result.stderr}"
    return result.stdout


class Build:
    """What one toolchain has built so far."""

    def __init__(self, toolchain: Toolchain, directory: Path) -> None:
        self._compiler = [require(toolchain.compiler), *FLAGS, *toolchain.flags.split()]
        self._directory = directory

    def executable(self, program: Path) -> Path:
        path = self._directory / program.stem
        if not path.exists():
            run(*self._compiler, program, *self._library_objects, "-o", path, *LIBRARIES)
        return path

    @cached_property
    def _library_objects(self) -> list[Path]:
        with ThreadPoolExecutor(os.cpu_count()) as pool:
            return list(pool.map(self._compile, LIBRARY_SOURCES))

    def _compile(self, source: Path) -> Path:
        path = self._directory / f"{source.parent.name}-{source.stem}.o"
        run(*self._compiler, "-c", source, "-o", path)
        return path


class Runner:
    """Runs programs on machines, and builds or runs nothing twice."""

    def __init__(self, directories: pytest.TempPathFactory) -> None:
        self._directories = directories
        self._builds: dict[Toolchain, Build] = {}
        self._outputs: dict[tuple[Path, Machine], str] = {}

    def output(self, program: Path, machine: Machine) -> str:
        if (program, machine) not in self._outputs:
            emulator = machine.emulator.split()
            if emulator:
                emulator[0] = require(emulator[0])
            executable = self._build(machine.toolchain).executable(program)
            self._outputs[program, machine] = run(*emulator, executable)
        return self._outputs[program, machine]

    def picked_backend(self, machine: Machine) -> str:
        return self.output(ROOT / "tests/c/test_kernels.c", machine).strip()

    def _build(self, toolchain: Toolchain) -> Build:
        if toolchain not in self._builds:
            self._builds[toolchain] = Build(toolchain, self._directories.mktemp("c"))
        return self._builds[toolchain]


@pytest.fixture(scope="module")
def runner(tmp_path_factory: pytest.TempPathFactory) -> Runner:
    return Runner(tmp_path_factory)


@pytest.mark.parametrize("program", PROGRAMS, ids=lambda program: program.stem)
@pytest.mark.parametrize("machine", MACHINES)
def test_program_passes(runner: Runner, machine: str, program: Path) -> None:
    if program.stem == "test_aead" and MACHINES[machine].emulator:
        pytest.skip("an emulated machine has no libcrypto to load")
    runner.output(program, MACHINES[machine])


@pytest.mark.parametrize("machine", [name for name in MACHINES if MACHINES[name].backend])
def test_neon_is_picked_exactly_where_the_cpu_has_it(runner: Runner, machine: str) -> None:
    assert runner.picked_backend(MACHINES[machine]) == MACHINES[machine].backend


@pytest.mark.skipif(platform.machine() != "x86_64", reason="needs an x86 host")
def test_x86_picks_the_fastest_backend_that_the_cpu_has(runner: Runner) -> None:
    features = set(Path("/proc/cpuinfo").read_text().split())
    fastest = next(name for name, needs in X86_BACKEND_NEEDS.items() if needs <= features)
    assert runner.picked_backend(MACHINES["sanitized"]) == fastest
