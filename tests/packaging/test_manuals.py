"""The man pages as man shows them, and the completion as the shells offer it."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from harqd.cli.main import COMMANDS, command_parser
from tests.support import require

ROOT = Path(__file__).parents[2]

BASH = """
source "$1"; shift
COMP_WORDS=("$@") COMP_CWORD=$(($# - 1))
$(complete -p harqd | sed -E 's/.* -F ([^ ]+) .*/\\1/') harqd "${@: -1}" "${@: -2:1}"
printf '%s\\n' "${COMPREPLY[@]}"
"""
# zsh completes only on a terminal. Tab completes the line, and ^T shows what it has become.
ZSH = """
zmodload zsh/zpty
zpty shell zsh -f -i
zpty -w shell "fpath=($1 \\$fpath); autoload compinit; compinit -u -D; bindkey -e"
zpty -w shell 'show() { print -r -- "<""<$BUFFER>"">"; }; zle -N show; bindkey "^T" show'
zpty -w shell 'print "rea""dy"'
zpty -r shell seen '*ready*'
zpty -w -n shell "$2"$'\\t\\C-t'
zpty -r shell seen '*<<*>>*'
zpty -d shell
print -r -- "$seen"
"""
COMPLETIONS = [
    ("harqd keyg", "keygen"),
    ("harqd send --targ", "--target-loss"),
    ("harqd send --ttl 1 --code po", "polar"),
    ("harqd send --profile pi-", "pi-zero-w"),
    ("harqd send --profile came", "camera.yaml"),
    ("harqd recv --no-feedback --interface lo", "lo"),
    ("harqd run came", "camera.yaml"),
]


def output(*words, **options):
    result = subprocess.run(words, capture_output=True, text=True, timeout=60, **options)
    assert (result.returncode, result.stderr) == (0, "")
    return result.stdout


@pytest.fixture(scope="module")
def share(tmp_path_factory):
    folder = tmp_path_factory.mktemp("share")
    output(sys.executable, ROOT / "scripts/manuals.py", folder)
    (folder / "camera.yaml").touch()
    return folder


def shown(page):
    env = os.environ | {"MANWIDTH": "200", "LC_ALL": "C.UTF-8"}
    return " ".join(output(require("man"), "--warnings", "--local-file", page, env=env).split())


@pytest.mark.parametrize("command", COMMANDS)
def test_a_commands_page_has_every_word_of_its_help(share, command, monkeypatch):
    monkeypatch.setenv("COLUMNS", "1000")
    page = shown(share / f"man/man1/harqd-{command}.1")
    lines = command_parser(command).format_help().splitlines()
    entries = [" ".join(line.split()) for line in lines if line.startswith(" ")]
    assert len(entries) > 1
    assert [entry for entry in entries if entry not in page] == []


def test_the_overview_has_every_command_and_the_documented_exit_statuses(share):
    page = shown(share / "man/man1/harqd.1")
    assert all(f"{name} {summary}" in page for name, summary in COMMANDS.items())
    table = (ROOT / "docs/settings.md").read_text().partition("## Exit status")[2].split("\n#")[0]
    statuses = re.findall(r"(?m)^\| (\d+) \| (\w+)", table)
    assert statuses
    assert all(f" {status} {first_word}" in page for status, first_word in statuses)


@pytest.mark.parametrize(("line", "word"), COMPLETIONS)
def test_bash_completes(share, line, word):
    script = share / "bash-completion/completions/harqd"
    assert output("bash", "-c", BASH, "bash", script, *line.split(), cwd=share).split() == [word]


@pytest.mark.parametrize(("line", "word"), COMPLETIONS)
def test_zsh_completes(share, line, word):
    seen = output(require("zsh"), "-fc", ZSH, "zsh", share / "zsh/site-functions", line, cwd=share)
    assert f"<<{line.rpartition(' ')[0]} {word} >>" in seen
