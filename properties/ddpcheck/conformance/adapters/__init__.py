"""Programs that put public solvers behind the protocol. They are printed, and never imported."""

from importlib.resources import files

from ddpref.model.errors import InputError

FILES = {"sddp.jl": "sddp_adapter.jl", "msppy": "msppy_adapter.py"}


def adapter_text(name: str) -> str:
    if name.lower() not in FILES:
        raise InputError(f'there is no adapter named "{name:.60}"; the names are {" and ".join(FILES)}')
    return files(__name__).joinpath(FILES[name.lower()]).read_text(encoding="utf-8")
