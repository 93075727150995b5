"""Obtains Keycloak and builds it, once, in the user's cache folder."""

import fcntl
import hashlib
import os
import shutil
import subprocess
import tempfile
from pathlib import Path

from tests.servers.packages import MissingServer, cache_folder, require_program

VERSION = "26.7.3"
ARTIFACT = f"org.keycloak:keycloak-quarkus-dist:{VERSION}:zip"
SHA256 = "27a6535553c3cdcd083872ba40629efafb3475e3b758e0c6f691395561dd0f1f"
HOME_VARIABLE = "IDGATE_TEST_KEYCLOAK_HOME"


def environment(**variables):
    """Without the user's own Keycloak settings, which might name a real database."""
    inherited = {name: value for name, value in os.environ.items() if not name.startswith("KC_")}
    # For a short life on few cores: the quick compiler alone, with room for its code, and a plain collector.
    java = {
        "JAVA_OPTS_KC_HEAP": "-Xms512m -Xmx1g -Xmn200m",
        "JAVA_OPTS_APPEND": "-XX:TieredStopAtLevel=1 -XX:ReservedCodeCacheSize=240m "
        "-XX:-UseG1GC -XX:+UseSerialGC",
    }
    return inherited | java | variables


def launcher(prefix):
    """The `kc.sh` of an installation that serves under `prefix`, which Keycloak fixes at build time."""
    require_program("java", "default-jre-headless")
    existing = os.environ.get(HOME_VARIABLE)
    source = _fingerprint(Path(existing)) if existing else VERSION
    home = cache_folder() / f"keycloak-{source}{prefix.replace('/', '-')}"
    finished = home / "built-for-tests"
    with (cache_folder() / "keycloak.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not finished.exists():
            shutil.rmtree(home, ignore_errors=True)
            if existing:
                _copy(Path(existing), home)
            else:
                _download(home)
            _run(home / "bin/kc.sh", "build", "--db=dev-file", f"--http-relative-path={prefix or '/'}")
            finished.touch()
    return home / "bin/kc.sh"


def _fingerprint(existing):
    if not (existing / "bin/kc.sh").is_file():
        raise MissingServer(f"{HOME_VARIABLE} names {existing}, which has no bin/kc.sh")
    libraries = sorted(str(path) for path in existing.resolve().glob("lib/lib/main/*"))
    return hashlib.sha256("\n".join(libraries).encode()).hexdigest()[:12]


def _copy(existing, home):
    """A build changes an installation, so the user's own is left alone."""
    for part in ["bin", "lib"]:
        shutil.copytree(existing / part, home / part)
    for part in ["conf", "providers", "themes"]:
        (home / part).mkdir()


def _download(home):
    maven, unzip = require_program("mvn", "maven"), require_program("unzip", "unzip")
    with tempfile.TemporaryDirectory(prefix="idgate-keycloak-") as folder:
        copy = ["dependency:copy", f"-Dartifact={ARTIFACT}", f"-DoutputDirectory={folder}"]
        _run(maven, "-q", "-B", *copy, cwd=folder)
        [archive] = Path(folder).glob("*.zip")
        with archive.open("rb") as content:
            if hashlib.file_digest(content, "sha256").hexdigest() != SHA256:
                raise MissingServer(f"Maven's copy of {ARTIFACT} does not have the expected SHA-256")
        _run(unzip, "-q", archive, "-d", folder)
        shutil.move(Path(folder) / f"keycloak-{VERSION}", home)


def _run(*command, cwd=None):
    result = subprocess.run(command, cwd=cwd, env=environment(), capture_output=True, text=True, timeout=900)
    if result.returncode:
        output = (result.stdout + result.stderr).strip()[-500:]
        raise MissingServer(
            f"{Path(command[0]).name} failed ({output}): {HOME_VARIABLE} can name an unpacked Keycloak"
        )
