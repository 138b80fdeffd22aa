"""The fresh process of `isolation`. It needs only the standard library."""

import pickle
import resource
import sys
from importlib import import_module
from pathlib import Path


def peak_mb() -> float:
    """Linux's rusage also counts the parent's memory at the fork, so its own high-water mark comes first."""
    status = Path("/proc/self/status")
    for line in status.read_text().splitlines() if status.exists() else []:
        if line.startswith("VmHWM:"):
            return int(line.split()[1]) * 1024 / 1e6
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6


def cpu_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_SELF)
    return usage.ru_utime + usage.ru_stime


def main(job: str, question: str, answer: str) -> None:
    module, _, name = job.partition(":")
    try:
        function = getattr(import_module(f"benchmarks.{module}"), name)
    except ModuleNotFoundError as error:
        result = {"missing": error.name}
    else:
        result = function(**pickle.loads(Path(question).read_bytes()))
    Path(answer).write_bytes(pickle.dumps({"cpu": cpu_seconds(), "peak_mb": peak_mb()} | result))


if __name__ == "__main__":
    main(*sys.argv[1:])
