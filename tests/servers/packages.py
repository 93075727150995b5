"""Finds the servers' programs, and installs them from Debian or conda-forge where it may."""

import fcntl
import functools
import os
import shutil
import subprocess
from contextlib import contextmanager
from pathlib import Path


class MissingServer(Exception):
    """A server cannot be had on this machine. The message says what is missing."""


def cache_folder():
    folder = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "idgate"
    folder.mkdir(parents=True, exist_ok=True)
    return folder


def find_program(name):
    return shutil.which(name, path=os.pathsep.join([os.environ.get("PATH", ""), "/usr/sbin", "/sbin"]))


def require(find, *packages):
    """Return what `find()` finds, installing the packages first if it finds nothing."""
    if not find():
        _install(packages)
    if found := find():
        return found
    raise MissingServer(f"{', '.join(packages)} installed, but the expected files are not there")


def require_program(name, *packages):
    return require(lambda: find_program(name), *packages)


def from_conda_forge(name, package, version):
    """For a program that Debian lacks, or has too old. It is kept in the cache folder."""
    home = cache_folder() / f"{package}-{version}"
    finished = home / "installed-for-tests"
    if not finished.exists():
        with _installing(f"put {name} {version} or later on the PATH, or micromamba to install it"):
            if not finished.exists():
                shutil.rmtree(home, ignore_errors=True)
                channel = "--override-channels", "--channel", "conda-forge"
                _run("micromamba", "create", "--yes", "--prefix", home, *channel, f"{package}>={version}")
                finished.touch()
    return home / "bin" / name


def _install(packages):
    with _installing(f"install the Debian packages {' '.join(packages)}, or their like"):
        _update_package_lists()
        _apt("install", "--yes", "--no-install-recommends", *packages)


@contextmanager
def _installing(advice):
    if os.environ.get("IDGATE_TEST_INSTALL") == "no":
        raise MissingServer(f"IDGATE_TEST_INSTALL is no: {advice}")
    try:
        with (cache_folder() / "install.lock").open("w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            yield
    except subprocess.CalledProcessError as error:
        raise MissingServer(f"the installation failed ({error.stderr.strip()[-300:]}): {advice}") from error
    except OSError as error:
        raise MissingServer(f"{error.filename} is not available: {advice}") from error


@functools.cache
def _update_package_lists():
    _apt("update")


def _apt(*arguments):
    as_root = [] if os.geteuid() == 0 else ["sudo", "--non-interactive"]
    command = ["env", "DEBIAN_FRONTEND=noninteractive", "apt-get", "-o", "DPkg::Lock::Timeout=300"]
    _run(*as_root, *command, *arguments)


def _run(*command):
    subprocess.run(command, check=True, capture_output=True, text=True, timeout=900)
