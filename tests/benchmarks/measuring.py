"""What the long measurements of the command line share."""

import json
import os
import subprocess
import sys
import tempfile
import time


def ddpcheck(*words):
    """The JSON report, and the times as text."""
    started, before = time.monotonic(), os.times()
    ran = subprocess.run([sys.executable, "-m", "ddpcheck", *words, "--json"], capture_output=True, text=True)
    after = os.times()
    cpu = after.children_user + after.children_system - before.children_user - before.children_system
    if "error" in (report := json.loads(ran.stdout)):
        sys.exit(ran.stderr)
    return report, f"{cpu:6.1f} s CPU {time.monotonic() - started:6.1f} s wall"


def main(usage, *measurements):
    """Run those that the arguments name, in a scratch folder. Each yields whether a result was right."""
    named = {measurement.__name__: measurement for measurement in measurements}
    if not sys.argv[1:] or not named.keys() >= set(sys.argv[1:]):
        sys.exit(usage)
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        outcomes = [outcome for name in sys.argv[1:] for outcome in named[name]()]
    sys.exit(not all(outcomes))
