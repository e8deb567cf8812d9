"""Helpers that several test modules share."""

import os
import shutil

import pytest


def require(program: str) -> str:
    """Return the program's path. Without it the test is skipped, but in CI it fails."""
    path = shutil.which(program)
    if path is None:
        reason = f"{program} is not installed"
        if os.environ.get("CI"):
            pytest.fail(reason)
        pytest.skip(reason)
    return path
