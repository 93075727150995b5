"""Finds the servers' programs, and installs their Debian packages where it may."""

import fcntl
import functools
import os
import shutil
import subprocess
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


def _install(packages):
    advice = f"install the Debian packages {' '.join(packages)}, or their like"
    if os.environ.get("IDGATE_TEST_INSTALL") == "no":
        raise MissingServer(f"IDGATE_TEST_INSTALL is no: {advice}")
    try:
        with (cache_folder() / "apt.lock").open("w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            _update_package_lists()
            _apt("install", "--yes", "--no-install-recommends", *packages)
    except subprocess.CalledProcessError as error:
        raise MissingServer(f"apt-get failed ({error.stderr.strip()[-300:]}): {advice}") from error
    except OSError as error:
        raise MissingServer(f"{error.filename} is not available: {advice}") from error


@functools.cache
def _update_package_lists():
    _apt("update")


def _apt(*arguments):
    as_root = [] if os.geteuid() == 0 else ["sudo", "--non-interactive"]
    command = ["env", "DEBIAN_FRONTEND=noninteractive", "apt-get", "-o", "DPkg::Lock::Timeout=300"]
    subprocess.run([*as_root, *command, *arguments], check=True, capture_output=True, text=True, timeout=900)
