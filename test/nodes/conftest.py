import itertools
import json
import re
import signal
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest
import yaml
from pushes import request

rclpy = pytest.importorskip("rclpy")

from knitter_ros.io.messages.types import deserialize  # noqa: E402
from knitter_ros.nodes.common.ports import message_class  # noqa: E402
from knitter_ros.nodes.common.supervisor import end_with_parent  # noqa: E402
from knitter_ros.nodes.common.topics import TOPICS  # noqa: E402

NUMBERS = itertools.count()
# The type that each of RViz's displays takes, and that each of its tools sends.
RVIZ_TYPES = {
    "Image": "sensor_msgs/msg/Image",
    "LaserScan": "sensor_msgs/msg/LaserScan",
    "Map": "nav_msgs/msg/OccupancyGrid",
    "MarkerArray": "visualization_msgs/msg/MarkerArray",
    "Path": "nav_msgs/msg/Path",
    "PoseArray": "geometry_msgs/msg/PoseArray",
    "PoseWithCovariance": "geometry_msgs/msg/PoseWithCovarianceStamped",
    "SetGoal": "geometry_msgs/msg/PoseStamped",
    "SetInitialPose": "geometry_msgs/msg/PoseWithCovarianceStamped",
}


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
            # In a session of its own, as `play` holds it. A process group with a held member is
            # sent SIGHUP when the shell that started it ends.
            self.process = subprocess.Popen(
                command,
                stdout=log,
                stderr=log,
                start_new_session=True,
                preexec_fn=lambda: end_with_parent(signal.SIGKILL),
            )

    def play(self, job, bag, *arguments):
        """Play a whole recording once every topic that is collected has its publisher.

        The supervisor is held meanwhile, so the nodes stay until `finish`, however slow the test.
        """
        self.start(job, "--bag", bag, "--rate", 0, *arguments)
        self.until(lambda: self.pid_of("player"))
        player = psutil.Process(self.pid_of("player"))
        player.suspend()
        self.process.send_signal(signal.SIGSTOP)
        try:
            topics = [each.topic_name for each in self.node.subscriptions]
            self.until(lambda: all(map(self.node.count_publishers, topics)))
        finally:
            player.resume()
        self.until(lambda: player.status() == psutil.STATUS_ZOMBIE)

    def finish(self):
        self.process.send_signal(signal.SIGCONT)
        self.until(lambda: self.process.poll() is not None)
        assert self.process.returncode == 0, self.log.read_text()

    def records(self, topic):
        """Collects a topic of ours as the records that a node would make of it."""
        (type_name, decoder), *_ = TOPICS[topic].decoders.items()
        records = []

        def take(data):
            records.append(decoder(deserialize(data, type_name, "cdr")))

        self.node.create_subscription(
            message_class(type_name), topic, take, TOPICS[topic].qos, raw=True
        )
        return records

    def drain(self):
        """Take in all that has arrived."""
        for each in self.node.subscriptions:
            with each.handle:
                while taken := each.handle.take_message(each.msg_type, each.raw):
                    each.callback(taken[0])

    def stop(self):
        self.process.send_signal(signal.SIGCONT)
        self.process.send_signal(signal.SIGINT)
        return self.process.wait(60)

    def pid_of(self, name):
        """Of one of the job's nodes."""
        children = psutil.Process(self.process.pid).children()
        running = (each for each in children if each.status() != psutil.STATUS_ZOMBIE)
        return next((e.pid for e in running if f"knitter_ros.nodes.{name}" in e.cmdline()), None)

    def url(self, path=""):
        """On the job's bridge, from the address that it printed."""
        self.until(lambda: "push URL" in self.log.read_text())
        return re.search(r"Page: (\S+)", self.log.read_text())[1].replace("/?", f"/{path}?")

    def post(self, path, *bodies):
        for body in bodies:
            assert request(self.url(path), body)[0] == 200

    def state(self):
        self.executor.spin_once(0.1)
        status, body = request(self.url("state"))
        return json.loads(body) if status == 200 else {}

    def collect(self, message_type, topic, qos=2000):
        messages = []
        self.node.create_subscription(message_type, topic, messages.append, qos)
        return messages

    def until(self, condition):
        deadline = time.monotonic() + 150
        while not condition():
            assert time.monotonic() < deadline and not self.process.poll(), self.log.read_text()
            self.executor.spin_once(0.02)
            self.drain()

    def assert_view_matches(self, job):
        """The job's nodes have each topic of its RViz view, with the view's type and QoS."""
        view = yaml.safe_load((Path(__file__).parents[2] / "rviz" / f"{job}.rviz").read_text())
        for part, ends_of in (
            ("Displays", self.node.get_publishers_info_by_topic),
            ("Tools", self.node.get_subscriptions_info_by_topic),
        ):
            for item in (each for each in view["Visualization Manager"][part] if "Topic" in each):
                topic, name = item["Topic"], f"{self.namespace}/{item['Topic']['Value']}"
                self.until(lambda name=name, ends_of=ends_of: ends_of(name))
                for end in ends_of(name):
                    assert end.topic_type == RVIZ_TYPES[item["Class"].split("/")[1]]
                    for policy in ("Reliability", "Durability"):
                        offered = getattr(end.qos_profile, policy.lower()).name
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
    try:
        if peer.process:
            peer.stop()
    finally:
        peer.node.destroy_node()
        rclpy.shutdown()
