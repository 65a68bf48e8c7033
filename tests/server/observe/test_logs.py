import json
import subprocess
import sys

PROGRAM = """
import logging, warnings
from aropf.server.observe import logs

logs.configure("info")
warnings.warn("overflow")
logging.getLogger("library").error("lost %s", "worker")
"""


def test_warnings_from_libraries_are_json_lines():
    log = subprocess.run([sys.executable, "-c", PROGRAM], capture_output=True, check=True).stderr
    python, library = map(json.loads, log.splitlines())
    assert "overflow" in python["event"]
    assert (library["logger"], library["event"]) == ("library", "lost worker")
