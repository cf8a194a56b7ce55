"""Every notebook runs, and the modules and README are what the notebooks export."""

import ast
import multiprocessing
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import nbformat
import pytest

ROOT = Path(__file__).parents[1]
BIN = Path(sys.executable).parent
NOTEBOOKS = sorted(
    path.relative_to(ROOT).as_posix()
    for path in (ROOT / "nbs").rglob("*.ipynb")
    if not any(part.startswith((".", "_")) for part in path.relative_to(ROOT).parts)
)
MAY_IMPORT = {
    "geometry": set(),
    "stats": {"geometry"},
    "io": {"geometry"},
    "segmentation": {"geometry", "io"},
    "tracking": {"geometry"},
    "analysis": {"geometry", "stats", "tracking"},
    "report": {"geometry", "stats", "io", "segmentation", "tracking", "analysis"},
    "simulate": {"geometry", "stats"},
    "study": {"geometry", "stats", "io", "segmentation", "tracking", "analysis", "report", "simulate"},
}


def run(command, cwd=ROOT, **env):
    env = {**os.environ, "PATH": f"{BIN}{os.pathsep}{os.environ['PATH']}", **env}
    done = subprocess.run(command, cwd=cwd, env=env, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def modules(root):
    return {
        path.relative_to(root).as_posix(): path.read_text(encoding="utf-8")
        for path in (root / "oriattach").rglob("*.py")
        if path.name not in ("__init__.py", "_modidx.py")
    }


def run_notebook(notebook, environment):
    import notebook_runner

    notebook_runner.main(notebook, environment)


def passes(notebook, cache):
    context = multiprocessing.get_context("spawn" if sys.platform == "win32" else "forkserver")
    context.set_forkserver_preload(["notebook_runner", __name__])
    # numba's cache goes stale across cells, so each notebook gets an empty one for the kernels that it defines.
    environment = {"XDG_CACHE_HOME": str(cache), "ORIATTACH_FULL": "", "PATH": f"{BIN}{os.pathsep}{os.environ['PATH']}"}
    process = context.Process(target=run_notebook, args=(notebook, environment))
    process.start()
    process.join()
    return process.exitcode == 0


@pytest.fixture
def runner_on_path(monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(Path(__file__).parent), prepend=os.pathsep)


@pytest.mark.parametrize("notebook", NOTEBOOKS)
def test_notebook_runs(notebook, tmp_path, runner_on_path):
    assert passes(ROOT / notebook, tmp_path)


def test_a_notebook_that_fails_is_noticed(tmp_path, runner_on_path):
    cells = [nbformat.v4.new_code_cell("assert 1 == 2")]
    notebook = nbformat.read(ROOT / "nbs" / "errors.ipynb", 4)
    nbformat.write(nbformat.v4.new_notebook(cells=cells, metadata=notebook.metadata), tmp_path / "wrong.ipynb")
    assert not passes(tmp_path / "wrong.ipynb", tmp_path)


def test_modules_are_what_the_notebooks_export(tmp_path):
    shutil.copytree(ROOT / "nbs", tmp_path / "nbs", ignore=shutil.ignore_patterns("_*", ".*"))
    for name in ("pyproject.toml", "settings.ini"):
        shutil.copy(ROOT / name, tmp_path)
    (tmp_path / "oriattach").mkdir()
    run([BIN / "nbdev-export"], cwd=tmp_path)
    exported, committed = modules(tmp_path), modules(ROOT)
    assert exported.keys() == committed.keys(), "a module has no notebook, or a notebook was not exported"
    assert [name for name in exported if exported[name] != committed[name]] == [], "run `make export`"


def test_readme_is_what_the_index_exports(tmp_path, quarto):
    shutil.copytree(ROOT / "nbs" / "site", tmp_path / "nbs" / "site", ignore=shutil.ignore_patterns("*.png"))
    for name in ("Makefile", "pyproject.toml", "nbs/_quarto.yml", "nbs/nbdev.yml", "nbs/index.ipynb"):
        shutil.copy(ROOT / name, tmp_path / name)
    run(["make", "readme", f"BIN={BIN}", "--old-file=.venv/dev.stamp", "--old-file=quarto"], cwd=tmp_path, MAKEFLAGS="")
    for name in ("README.md", "nbs/site/readme.png"):
        assert (tmp_path / name).read_bytes() == (ROOT / name).read_bytes(), "run `make export`"


def test_the_readmes_links_work_in_a_clone():
    targets = re.findall(r"\]\(([^)#:]+)[)#]", (ROOT / "README.md").read_text(encoding="utf-8"))
    assert "nbs/site/readme.png" in targets and [path for path in targets if not (ROOT / path).is_file()] == []


def test_imports_run_one_way():
    for name, source in modules(ROOT).items():
        part = name.split("/")[1]
        nodes = [node for node in ast.walk(ast.parse(source)) if isinstance(node, ast.ImportFrom) and node.module]
        used = {
            n.module.removeprefix("oriattach.").split(".")[0] for n in nodes if n.level == 2 or "oriattach." in n.module
        }
        assert used & MAY_IMPORT.keys() <= MAY_IMPORT.get(part, set()) | {part}, name


@pytest.mark.parametrize("chapter", [name for name in NOTEBOOKS if name.startswith("nbs/method/")])
def test_a_chapter_has_short_cells_and_an_exercise(chapter):
    cells = nbformat.read(ROOT / chapter, 4).cells
    lengths = sorted(len(cell.source.splitlines()) for cell in cells if cell.cell_type == "code")
    assert lengths[-1] <= 45 and lengths[len(lengths) // 2] < 15
    assert any("## Exercise" in cell.source and "<summary>Solution" in cell.source for cell in cells)
