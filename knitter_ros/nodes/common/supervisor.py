"""Runs a job's nodes as processes, where `ros2 launch` is absent."""

import ctypes
import json
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from knitter_ros.errors import KnitterError
from knitter_ros.nodes.common.graph import SAVE_PATIENCE, TRUSTED, NodeSpec

PR_SET_PDEATHSIG = 1  # from Linux's prctl.h
STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)


def supervise(nodes: list[NodeSpec], namespace: str) -> bool:
    """Run until a node ends for good or Ctrl-C comes, then stop them all, which saves the map.

    Returns whether a walk was saved as trusted.
    """
    asked: list[int] = []
    previous = [
        signal.signal(each, lambda number, _: asked.append(number)) for each in STOP_SIGNALS
    ]
    processes: dict[str, subprocess.Popen[bytes]] = {}
    with tempfile.TemporaryDirectory(prefix="knitter-") as scratch:
        try:
            for node in nodes:
                processes[node.executable] = _start(node, namespace, Path(scratch))
            while not asked and _keep_running(nodes, processes, namespace, Path(scratch)):
                time.sleep(0.05)
        finally:
            _stop(list(processes.values()))
            for each, handler in zip(STOP_SIGNALS, previous, strict=True):
                signal.signal(each, handler)
        trusted = Path(scratch, TRUSTED).exists()
    failed = [
        name for name, each in processes.items() if each.returncode not in (0, -signal.SIGTERM)
    ]
    if failed:
        raise KnitterError(f"{' and '.join(failed)} failed; the cause is in the lines above")
    return trusted


def _keep_running(
    nodes: list[NodeSpec],
    processes: "dict[str, subprocess.Popen[bytes]]",
    namespace: str,
    scratch: Path,
) -> bool:
    for node in nodes:
        if (status := processes[node.executable].poll()) is not None:
            if not node.restarts_after(status):
                return False
            print(f"knitter: {node.executable} ended ({status}); restarting it", file=sys.stderr)
            processes[node.executable] = _start(node, namespace, scratch)
    return True


def _start(node: NodeSpec, namespace: str, scratch: Path) -> "subprocess.Popen[bytes]":
    parameters = scratch / f"{node.executable}.yaml"
    # JSON is YAML that quotes every string, so a path such as `1e3` stays text.
    values = node.parameters | {"scratch": str(scratch)}
    content = json.dumps({"/**": {"ros__parameters": values}}, ensure_ascii=False)
    parameters.write_text(content, encoding="utf-8", errors="surrogateescape")
    command = [sys.executable, "-m", f"knitter_ros.nodes.{node.executable}", "--ros-args"]
    command += ["--params-file", str(parameters), "-r", f"__ns:=/{namespace.strip('/')}"]
    return subprocess.Popen(command, start_new_session=True, preexec_fn=end_with_parent)


def end_with_parent(by: int = signal.SIGTERM) -> None:
    """Should the supervisor be killed outright, its nodes still save and end."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(PR_SET_PDEATHSIG, int(by))


def _stop(processes: "list[subprocess.Popen[bytes]]") -> None:
    for process in processes:
        process.terminate()  # a node that is still loading just ends; the others finish first
    deadline = time.monotonic() + SAVE_PATIENCE
    for process in processes:
        try:
            process.wait(max(deadline - time.monotonic(), 0))
        except subprocess.TimeoutExpired:
            process.kill()
            process.wait()
