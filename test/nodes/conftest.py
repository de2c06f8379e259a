import itertools
import signal
import subprocess
import sys
import time

import pytest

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
            assert time.monotonic() < deadline, self.log.read_text()
            self.executor.spin_once(0.02)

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
