"""Sensors and fusion in two network namespaces, joined by a link that loses packets."""

import hashlib
import os
import shutil
import signal
import subprocess
import sys
import time

import pytest
from drivers import drivers_arguments
from scenes import ring_walk

from knitter_ros.io.folder.saved_map import load_map
from knitter_ros.io.recordings.writer import write_bag
from knitter_ros.model.sensors import LaserScan
from knitter_ros.simulation.trajectory_scores import position_errors

LOSS, CUT = 5, 10  # per cent of the packets in each direction; s


class Machine:
    def __init__(self, role, folder):
        self.name, self.folder, self.processes = f"knitter-{role}-{os.getpid()}", folder / role, []
        self.folder.mkdir()

    def run(self, *command):
        subprocess.run(["ip", "netns", "exec", self.name, *command], check=True)

    def lose(self, percent):
        rules = (
            "flush ruleset; add table ip t; add chain ip t in {type filter hook input priority 0;}"
        )
        self.run(
            "nft",
            f"{rules}; add rule ip t in iifname wlan numgen random mod 100 <= {percent - 1} drop",
        )

    def start(self, *arguments):
        """With an identity of its own, or DDS would go around the network by shared memory."""
        identity = self.folder / "machine-id"
        identity.write_text(hashlib.md5(self.name.encode()).hexdigest())
        isolate = 'mount --bind "$0" /etc/machine-id && exec "$@"'
        command = ["ip", "netns", "exec", self.name, "sh", "-c", isolate, identity, sys.executable]
        environment = os.environ | {"ROS_AUTOMATIC_DISCOVERY_RANGE": "SUBNET"}
        with (self.folder / "log").open("a") as log:
            self.processes.append(
                subprocess.Popen(
                    [*command, *map(str, arguments)], stdout=log, stderr=log, env=environment
                )
            )
        return self.processes[-1]

    def wait_for(self, condition):
        deadline = time.monotonic() + 120
        while not condition():
            assert time.monotonic() < deadline, (self.folder / "log").read_text()
            time.sleep(0.2)


@pytest.fixture
def machines(tmp_path):
    pair = Machine("backpack", tmp_path), Machine("laptop", tmp_path)
    if not (shutil.which("ip") and shutil.which("nft") and os.path.exists("/etc/machine-id")):
        pytest.skip("it needs iproute2, nftables and /etc/machine-id")
    try:
        for machine in pair:
            if subprocess.run(["ip", "netns", "add", machine.name], capture_output=True).returncode:
                pytest.skip("network namespaces cannot be made; they need root")
        pair[0].run(*f"ip link add name wlan type veth peer name wlan netns {pair[1].name}".split())
        for number, machine in enumerate(pair, 1):
            for words in (
                f"addr add 10.9.0.{number}/24 dev wlan",
                "link set wlan up",
                "link set lo up",
                "route add default dev wlan",
            ):
                machine.run("ip", *words.split())
            machine.lose(LOSS)
        yield pair
    finally:
        for machine in pair:
            for process in machine.processes:
                process.terminate()
                process.wait(150)
            subprocess.run(["ip", "netns", "delete", machine.name], capture_output=True)


def saved_poses(machine):
    try:
        return (machine.folder / "map/trajectories/live.tum").read_text().count("\n")
    except FileNotFoundError:  # a save is replacing the folder
        return 0


def test_the_laptop_gets_every_scan_through_loss_and_a_cut(machines, knitter, tmp_path):
    backpack, laptop = machines
    simulated = ring_walk()[0]
    write_bag(tmp_path / "bag", simulated[:2], [(r.stamp, r) for r in simulated[2:7200]])
    scans = sum(isinstance(each, LaserScan) for each in simulated[2:7200])
    job = "-m", "knitter_ros", "live", "backpack", "--set", "autosave=1", "--part"
    fusion = laptop.start(*job, "fusion", "-o", laptop.folder / "map")
    sensors = backpack.start(*job, "sensors", "-o", backpack.folder / "map")
    backpack.start(*drivers_arguments(tmp_path / "bag"))
    laptop.wait_for((laptop.folder / "map").exists)
    for machine in machines:
        machine.lose(100)
    time.sleep(CUT)
    assert saved_poses(laptop) < scans
    for machine in machines:
        machine.lose(LOSS)
    laptop.wait_for(lambda: saved_poses(laptop) >= scans)
    for process in (fusion, sensors):
        process.send_signal(signal.SIGINT)
        assert process.wait(60) == 0

    (bag,) = (backpack.folder / "map_bags").iterdir()
    knitter("map", bag, "-o", tmp_path / "again")
    (live,), (again,) = (
        load_map(each).trajectories.values() for each in (laptop.folder / "map", tmp_path / "again")
    )
    assert len(live) == len(again) == scans
    assert abs(live[:, 0] - again[:, 0]).max() < 1e-3
    assert position_errors(live, again).max() < 0.15
