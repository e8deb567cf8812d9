"""The datagrams in recorded.txt, by name."""

from pathlib import Path

KEY = bytes(range(32))
SESSION = 0xABCDEF
FIRST = 0xFFFFFFFE
IDENTITY = 0x0123456789ABCDEF

_TEXT = Path(__file__).with_suffix(".txt").read_text()
_LINES = [line.split() for line in _TEXT.splitlines() if line and not line.startswith("#")]
PLAIN = {name: bytes.fromhex(digits) for form, name, digits in _LINES if form == "plain"}
PATHS = {name: bytes.fromhex(digits) for form, name, digits in _LINES if form == "paths"}
SEALED = {name: bytes.fromhex(digits) for form, name, digits in _LINES if form == "sealed"}
CHECKED = next(bytes.fromhex(digits) for form, _, digits in _LINES if form == "checked")
