"""Programs that a developer may not have, but that CI must."""

import os
import shutil

import pytest


def require_program(name):
    if path := shutil.which(name):
        return path
    assert not os.environ.get("CI"), f"{name} is not installed"
    return pytest.skip(f"{name} is not installed")
