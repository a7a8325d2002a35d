"""The package installs and runs away from the checkout, with and without a compiler."""

import json
import os
import shutil
import subprocess
import sys

import pytest
from support import ROOT

from tfdenoise._kernels import compiled

PIP = (sys.executable, "-m", "pip", "--disable-pip-version-check")
OFFLINE = ("--no-deps", "--no-index", "--no-build-isolation", "--no-cache-dir")
NO_COMPILER = {"CC": "no-such-compiler", "CXX": "no-such-compiler"}


def run(*command, cwd, **variables):
    own = {name: value for name, value in os.environ.items() if not name.startswith("TFDENOISE")}
    done = subprocess.run(command, cwd=cwd, env=own | variables, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done


def install_and_denoise(requirement, folder, **variables):
    """What `--version` prints, and what a run prints on stderr."""
    site = folder / "site"
    run(*PIP, "install", *OFFLINE, "--target", site, requirement, cwd=folder, **variables)
    assert (site / "tfdenoise" / "py.typed").exists()
    where = {"cwd": folder, "PYTHONPATH": str(site)}
    found = run(sys.executable, "-c", "import tfdenoise; print(tfdenoise.__file__)", **where)
    assert found.stdout.startswith(str(site))

    command = site / "bin" / "tfdenoise"
    noisy = ROOT / "sample_images" / "cat_noisy.png"
    done = run(command, noisy, "out.png", "--lam", "0.03", "--json", "--report", "r.html", **where)
    assert json.loads(done.stdout)["converged"]
    return run(command, "--version", **where).stdout, done.stderr


@pytest.fixture
def sdist(tmp_path):
    ignored = shutil.ignore_patterns(".*", "build", "out", "*.egg-info", "__pycache__")
    source = shutil.copytree(ROOT, tmp_path / "source", ignore=ignored)
    run(sys.executable, "-m", "build", "--sdist", "--no-isolation", "-o", tmp_path, cwd=source)
    return next(tmp_path.glob("*.tar.gz"))


@pytest.mark.skipif(not compiled(), reason="needs a compiler")
def test_a_wheel_built_from_the_sdist_has_the_kernels(sdist, tmp_path):
    run(*PIP, "wheel", *OFFLINE, sdist, cwd=tmp_path)
    version, messages = install_and_denoise(next(tmp_path.glob("*.whl")), tmp_path)
    assert "compiled kernels: " in version
    assert "sparse" not in messages


def test_without_a_compiler_it_runs_on_the_sparse_path_and_says_so(sdist, tmp_path):
    version, messages = install_and_denoise(sdist, tmp_path, **NO_COMPILER)
    assert "sparse path" in version
    assert messages.count("sparse path") == 1


@pytest.mark.skipif(not (ROOT / ".git").exists(), reason="not a git checkout")
def test_it_installs_from_a_git_url(tmp_path):
    version, _ = install_and_denoise(f"git+{ROOT.as_uri()}", tmp_path, **NO_COMPILER)
    assert version.startswith("tfdenoise ")
