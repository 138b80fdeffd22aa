"""Each measurement runs in a fresh process, so that no cache or freed memory carries over."""

import pickle
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

TOP_FOLDER = Path(__file__).resolve().parent.parent


class Unavailable(Exception):
    """A data file or a peer is not there, or the peer did not finish."""


class Capped(Unavailable):
    """The job was ended at its cap."""


def isolated(job: str, *, python: str = sys.executable, cap: float | None = None, **arguments: Any) -> dict[str, Any]:
    """Call `job`, such as `jobs.fits:fit`. Its result gains the process's `wall` and `cpu` seconds and `peak_mb`."""
    with tempfile.TemporaryDirectory() as folder:
        question, answer = Path(folder, "question"), Path(folder, "answer")
        question.write_bytes(pickle.dumps(arguments))
        command = [python, "-m", "benchmarks.worker", job, str(question), str(answer)]
        started = time.perf_counter()
        try:
            ended = subprocess.run(command, cwd=TOP_FOLDER, timeout=cap, capture_output=True, text=True)
        except subprocess.TimeoutExpired:
            raise Capped(f"stopped at its cap of {cap:g} s") from None
        wall = time.perf_counter() - started
        if ended.returncode:
            print(ended.stderr, file=sys.stderr)
            raise RuntimeError(f"{job} ended with {ended.returncode}: {''.join(ended.stderr.splitlines()[-1:])}")
        result = pickle.loads(answer.read_bytes())
    if "missing" in result:
        raise Unavailable(f"{result['missing']} is not installed")
    return result | {"wall": wall}


def peer(name: str, job: str, python: str, **arguments: Any) -> dict[str, Any]:
    """Like `isolated`, but a peer that gives nothing costs only its own figures. `name` then says why."""
    try:
        return isolated(f"peers.{job}", python=python, **arguments) | {"name": name}
    except (Unavailable, RuntimeError, OSError) as error:
        return {"name": f"{name}: {error}", "capped": isinstance(error, Capped)}


def cost(result: dict[str, Any]) -> str:
    return f"CPU {result['cpu']:.1f} s, peak {result['peak_mb']:,.0f} MB"
