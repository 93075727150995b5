"""Log lines hold no secret, and no caller's text can break one."""

import json
import subprocess
import sys

import pytest

# In a process of its own, since logging is set up once for a whole process.
PROGRAM = """
import logging, sys, structlog
from idgate.gateway.logs import logging_to_stderr
from idgate.gateway.settings.model import LogSettings

with logging_to_stderr(LogSettings(level="debug", format=sys.argv[1])):
    try:
        raise ValueError("the password is hunter2")
    except ValueError:
        structlog.get_logger().exception("ours", tenant="a\\nb\\x1b[2J\\udcff")
        logging.getLogger("library").exception("theirs")
    logging.getLogger("library").info("GET /?token=hunter2")
"""


@pytest.mark.parametrize("log_format", ["json", "text"])
def test_an_exception_is_logged_by_type_and_place_and_text_is_escaped(log_format):
    log = subprocess.run(
        [sys.executable, "-c", PROGRAM, log_format], capture_output=True, text=True, check=True
    ).stderr
    lines = log.splitlines()

    assert [("ValueError" in line, "__main__:8" in line, line.isprintable()) for line in lines] == [
        (True,) * 3
    ] * 2
    assert "hunter2" not in log
    if log_format == "json":
        assert json.loads(lines[0])["tenant"] == "a\nb\x1b[2J\udcff"
