"""Rules for the source tree that no linter of ours checks."""

import re
import subprocess
import tomllib
from collections import Counter
from pathlib import Path

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from tests.support import require

ROOT = Path(__file__).parent.parent
MOST_FILES_IN_A_FOLDER = 14


def sources(*suffixes):
    folders = ("harqd", "csrc", "tests", "benchmarks", "studies")
    paths = (path for folder in folders for path in (ROOT / folder).rglob("*"))
    return [path.relative_to(ROOT) for path in paths if path.suffix in suffixes]


def test_no_folder_is_crowded():
    counts = Counter(str(path.parent) for path in sources(".py", ".pyi", ".c", ".h", ".cpp"))
    assert {name: n for name, n in counts.items() if n > MOST_FILES_IN_A_FOLDER} == {}


def test_c_is_formatted():
    # Other releases break some lines differently.
    command = [require("clang-format-14"), "--dry-run", "--Werror", *sources(".c", ".h", ".cpp")]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def test_everything_that_the_tests_install_is_locked():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    extras = project["optional-dependencies"]
    lines = (ROOT / ".ci/constraints.txt").read_text().splitlines()
    pins = (line.split("==") for line in lines if not line.startswith("#"))
    locked = {canonicalize_name(name): version for name, version in pins}
    for wanted in map(Requirement, [*project["dependencies"], *extras["study"], *extras["test"]]):
        if wanted.name != project["name"]:
            assert locked[canonicalize_name(wanted.name)] in wanted.specifier


def anchors(page):
    """As GitHub makes them from the headings: a repeated one is numbered."""
    headings = re.findall(r"^#+ (.*)", re.sub(r"(?s)```.*?```", "", page.read_text()), re.M)
    counts = Counter(re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings)
    return {f"{name}-{n}" if n else name for name, count in counts.items() for n in range(count)}


def test_the_links_in_the_docs_lead_somewhere():
    for page in (*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")):
        for name, anchor in re.findall(r"\]\(([\w./-]*)(?:#([\w-]+))?\)", page.read_text()):
            target = page.parent / name if name else page
            assert target.exists(), f"{page.name}: {name}"
            assert not anchor or anchor in anchors(target), f"{page.name}: {name}#{anchor}"


def test_the_contributors_map_is_true():
    for line in (ROOT / "CONTRIBUTING.md").read_text().splitlines():
        paths = [ROOT / name for name in re.findall(r"`([\w.]+/[\w./]*)`", line)]
        assert [path for path in paths if not path.exists()] == []
        if start := re.search(r"\| `(\w+)` \|$", line):
            assert re.search(rf"\b{start[1]}\b", paths[0].read_text()), line
