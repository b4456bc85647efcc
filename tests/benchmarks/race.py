"""`solve` against its peers, each in a process of its own, on the same saved problems."""

import json
import queue
import shutil
import statistics
import subprocess
import sys
import tempfile
import threading
from pathlib import Path

import numpy as np
from oracles import loss

HERE = Path(__file__).parent
SEEDS, LIMIT, CLOSE = 5, 10, 1e-8
PEERS = [
    *("pyqreg2 ipm", "pyqreg2 preproc", "R pfn", "R fn", "R br", "palb-py"),
    *("pinball-qr pfn", "pinball-qr fn", "pinball-qr br", "statsmodels", "scikit-learn"),
]


def command(name, case, palb_python):
    """How to start a solver's process, or None if it does not apply or is not here."""
    if name.startswith("R "):
        return shutil.which("Rscript") and ["Rscript", HERE / "quantreg.R", name[2:]]
    if name == "palb-py":
        return [palb_python, HERE / "peers.py", name] if case.n == 2 and palb_python else None
    if name == "scikit-learn" and case.m * case.n > 10**5:
        return None
    return [sys.executable, HERE / "peers.py", name]


def answers(start, seeds, limit):
    """Each seed's time and coefficients, until one fails or passes the time limit."""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    with subprocess.Popen(start, text=True, **pipes) as process:
        lines = queue.Queue()

        def listen():
            for line in process.stdout:
                if line.startswith(("ready", "[")):
                    lines.put(line)
            lines.put("")

        threading.Thread(target=listen, daemon=True).start()
        try:
            for seed in range(seeds):
                print(seed, file=process.stdin, flush=True)
                yield json.loads(lines.get(timeout=120) and lines.get(timeout=limit))
        finally:
            process.kill()


def race(case, palb_python=None, tau=0.5, seeds=SEEDS):
    """Each solver's median time, and the worst relative excess of its loss over ours."""
    problems, results, least, best = [case.data(seed)[:2] for seed in range(seeds)], {}, [], LIMIT
    with tempfile.TemporaryDirectory() as folder:
        for seed, (A, b) in enumerate(problems):
            np.column_stack([A, b]).tofile(Path(folder, str(seed)))
        for name in ["lad_nb", "lad_nb numpy", "lstsq", *PEERS]:
            if not (start := command(name, case, palb_python)):
                continue
            times, losses = [], []
            try:
                for (seconds, x), (A, b) in zip(
                    answers(
                        [*start, folder, str(case.n), str(tau)], seeds, min(1 + 3 * best, LIMIT)
                    ),
                    problems,
                ):
                    times.append(seconds)
                    losses.append(loss(A, b, x, tau))
                    if seconds > max(3 * best, 0.5):  # Out of the running: one seed says so.
                        break
            except (queue.Empty, ValueError) as error:
                results[name] = {
                    "failed": "time limit" if isinstance(error, queue.Empty) else "error"
                }
                continue
            least = least or losses
            excess = [theirs / ours - 1 for theirs, ours in zip(losses, least)]
            assert not min(excess) < -1e-12, f"{name} found a lower loss than lad_nb"
            results[name] = {"seconds": statistics.median(times), "seeds": len(times)}
            if name in PEERS:
                results[name] |= {"excess": max(excess), "counts": bool(np.max(excess) <= CLOSE)}
                best = min(best, results[name]["seconds"] if results[name]["counts"] else LIMIT)
    return results
