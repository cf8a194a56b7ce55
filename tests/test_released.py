"""Every module path of a release still imports, with the names that were promised in it."""

import json
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import pytest

RELEASED = json.loads(Path(__file__).with_name("released_names.json").read_text(encoding="utf-8"))


@pytest.mark.parametrize("path", RELEASED)
def test_a_released_path_imports(path):
    module = import_module(path)
    assert [name for name in RELEASED[path] if not hasattr(module, name)] == []


def test_every_form_of_import_gives_the_moved_module():
    program = """
import oriattach.study.tables
from oriattach.movies import reading
from oriattach.movies.masks import open_masks
import oriattach.io.tables, oriattach.io.reading, oriattach.io.masks
assert oriattach.study.tables is oriattach.io.tables and reading is oriattach.io.reading
assert open_masks is oriattach.io.masks.open_masks and reading.__spec__.name == "oriattach.io.reading"
"""
    assert subprocess.run([sys.executable, "-c", program]).returncode == 0


def test_importing_the_package_loads_no_library_and_gives_every_name():
    program = """
import sys
import oriattach
assert "numpy" not in sys.modules and "importlib.metadata" not in sys.modules
assert dir(oriattach) == sorted([*oriattach.__all__, "__version__"]) and not hasattr(oriattach, "scan")
import importlib.metadata, oriattach.movies.scan
assert oriattach.__version__ == importlib.metadata.version("oriattach")
assert oriattach.movies.scan is oriattach.study.scan
from oriattach import *
assert analyze is oriattach.study.pipeline.analyze
"""
    assert subprocess.run([sys.executable, "-c", program]).returncode == 0


def test_a_path_that_never_existed_does_not_import():
    with pytest.raises(ModuleNotFoundError):
        import_module("oriattach.movies.tables")
