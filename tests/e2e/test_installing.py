"""The package, installed outside the checkout with nothing but what it declares."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.e2e.demo import check_demo

ROOT = Path(__file__).parents[2]

pytestmark = pytest.mark.slow


def run(*command, cwd):
    subprocess.run(command, cwd=cwd, check=True, timeout=600)


def test_a_wheel_made_of_what_the_dockerfile_copies_runs_the_demo(tmp_path):
    source = tmp_path / "source"
    source.mkdir()
    copies = [
        line.split()[1:]
        for line in (ROOT / "Dockerfile").read_text().splitlines()
        if line.startswith("COPY ")
    ]
    for *names, target in (copy for copy in copies if not copy[0].startswith("--from")):
        for name in names:
            assert f"!{name}" in (ROOT / ".dockerignore").read_text().split()
            if (ROOT / name).is_dir():
                shutil.copytree(ROOT / name, source / target)
            else:
                (source / target).mkdir(exist_ok=True)
                shutil.copy(ROOT / name, source / target)

    run(sys.executable, "-m", "build", "--wheel", cwd=source)
    run(sys.executable, "-m", "venv", "env", cwd=tmp_path)
    pinned = ["--constraint", source / "requirements/runtime.txt"]
    run(
        tmp_path / "env/bin/pip",
        "install",
        "--quiet",
        "--no-compile",
        *pinned,
        *source.glob("dist/*.whl"),
        cwd=tmp_path,
    )
    check_demo(tmp_path / "env/bin/idgate", tmp_path)
