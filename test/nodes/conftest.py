import itertools
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest
import yaml

rclpy = pytest.importorskip("rclpy")
NUMBERS = itertools.count()


class Peer:
    """A plain rclpy node in a namespace of its own, and the `knitter live` that it talks to."""

    def __init__(self, folder):
        self.namespace = f"/test{next(NUMBERS)}"
        self.node = rclpy.create_node("peer", namespace=self.namespace)
        self.executor = rclpy.executors.SingleThreadedExecutor()
        self.executor.add_node(self.node)
        self.output, self.log = folder / "map", folder / "log"
        self.process = None

    def start(self, *arguments):
        command = [sys.executable, "-m", "knitter_ros", "live", *map(str, arguments)]
        command += ["-o", str(self.output), "--namespace", self.namespace]
        with self.log.open("w") as log:
            self.process = subprocess.Popen(command, stdout=log, stderr=log)

    def stop(self):
        self.process.send_signal(signal.SIGINT)
        return self.process.wait(60)

    def collect(self, message_type, topic, qos=2000):
        messages = []
        self.node.create_subscription(message_type, topic, messages.append, qos)
        return messages

    def until(self, condition):
        deadline = time.monotonic() + 60
        while not condition():
            assert time.monotonic() < deadline and not self.process.poll(), self.log.read_text()
            self.executor.spin_once(0.02)

    def assert_view_matches(self, job):
        """Each topic of the job's RViz view is published, with the QoS that the view asks for."""
        view = yaml.safe_load((Path(__file__).parents[2] / "rviz" / f"{job}.rviz").read_text())
        for display in view["Visualization Manager"]["Displays"]:
            if topic := display.get("Topic"):
                name = f"{self.namespace}/{topic['Value']}"
                self.until(lambda name=name: self.node.count_publishers(name))
                offer = self.node.get_publishers_info_by_topic(name)[0]
                for policy in ("Reliability", "Durability"):
                    offered = getattr(offer.qos_profile, policy.lower()).name
                    assert offered == topic[f"{policy} Policy"].upper().replace(" ", "_")

    def call(self, service_type, name, **request):
        client = self.node.create_client(service_type, name)
        self.until(client.service_is_ready)
        future = client.call_async(service_type.Request(**request))
        self.until(future.done)
        self.node.destroy_client(client)
        return future.result()


@pytest.fixture
def peer(tmp_path):
    rclpy.init()
    peer = Peer(tmp_path)
    yield peer
    if peer.process:
        peer.stop()
    peer.node.destroy_node()
    rclpy.shutdown()
