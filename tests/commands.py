"""Run the command line in process."""

import io
import json
from contextlib import redirect_stderr, redirect_stdout
from typing import NamedTuple

from ddpcheck.cli import main


class Ran(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


def run(*words):
    """Run `ddpcheck WORDS`. A crash fails the test, whatever status it gave."""
    with redirect_stdout(io.StringIO()) as out, redirect_stderr(io.StringIO()) as err:
        status = main([str(word) for word in words])
    assert "error: internal error" not in err.getvalue(), err.getvalue()
    return Ran(status, out.getvalue(), err.getvalue())
