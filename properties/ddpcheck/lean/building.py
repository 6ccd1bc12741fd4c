"""The Lean checker is shipped as source, and built once into the user's cache."""

import hashlib
import os
import shutil
import subprocess
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from ddpref.model.errors import InputError

_BESIDE = Path(__file__).parents[2]
# A wheel has the first, and a checkout the second.
SOURCES = _BESIDE / "ddpcheck_lean" if (_BESIDE / "ddpcheck_lean").is_dir() else _BESIDE / "lean"
_PROGRAM = "check.exe" if os.name == "nt" else "check"
_DAY = 24 * 60 * 60


class NoAnswer(Exception):
    """The Lean checker says nothing of the certificate. The message says why."""


def program(announce: Callable[[str], None]) -> Path:
    """Each build has a folder of its own and ends with one rename, so that two at once cannot clash."""
    files = _sources()
    digest = hashlib.sha256(repr(sorted(files.items())).encode()).hexdigest()[:20]
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "ddpcheck").absolute()
    if (built := cache / f"{digest}-{_PROGRAM}").exists():
        return built
    version = files["lean-toolchain"].decode().strip().rpartition(":v")[2]
    lake = _lake(version)
    announce(f"Building the Lean checker and its proofs into {cache}. This takes a few minutes, once.")
    cache.mkdir(parents=True, exist_ok=True)
    _remove_abandoned_builds(cache)
    with tempfile.TemporaryDirectory(prefix="building-", dir=cache, ignore_cleanup_errors=True) as folder:
        for name, content in files.items():
            Path(folder, name).parent.mkdir(parents=True, exist_ok=True)
            Path(folder, name).write_bytes(content)
        ran = subprocess.run(
            [lake, "build", "--wfail", "--quiet", "Checker", "check"],
            cwd=folder,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            encoding="utf-8",
            errors="replace",
        )
        if ran.returncode:
            said = (ran.stdout + ran.stderr).strip()[-2000:]
            raise NoAnswer(f"{lake} could not build the checker, which needs Lean {version}:\n{said}")
        os.replace(Path(folder, ".lake", "build", "bin", _PROGRAM), built)
    return built


def _remove_abandoned_builds(cache: Path) -> None:
    """A process that was killed leaves its folder."""
    for folder in cache.glob("building-*"):
        with suppress(OSError):
            if folder.stat().st_mtime < time.time() - _DAY:
                shutil.rmtree(folder)


def _sources() -> dict[str, bytes]:
    names = ("lean-toolchain", "lakefile.toml", "lake-manifest.json", "Checker.lean")
    paths = [*(SOURCES / name for name in names), *(SOURCES / "Checker").rglob("*.lean")]
    return {path.relative_to(SOURCES).as_posix(): path.read_bytes() for path in paths}


def _lake(version: str) -> str:
    lake = shutil.which("lake") or shutil.which("lake", path=Path.home() / ".elan" / "bin")
    if lake is None:
        raise InputError(
            f"--checker lean needs Lean {version}, and its `lake` is not on the PATH. Install elan, which "
            f"fetches that version, or run: micromamba create -n lean -c conda-forge lean4={version}, "
            "and then: micromamba activate lean"
        )
    return os.path.abspath(lake)
