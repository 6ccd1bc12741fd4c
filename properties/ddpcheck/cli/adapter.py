"""`ddpcheck adapter`"""

from typing import Annotated

import typer

from ddpcheck.cli.options import Json
from ddpcheck.cli.output import Status, emit, say


def adapter(
    name: Annotated[str, typer.Argument(metavar="NAME", help="sddp.jl or msppy.")],
    as_json: Json = False,
) -> Status:
    """Print a program that lets `ddpcheck test` call a public solver."""
    from ddpcheck.conformance.adapters import adapter_text

    program = adapter_text(name)
    if as_json:
        emit({"program": program})
    else:
        say(program.removesuffix("\n"))
    return Status.OK
