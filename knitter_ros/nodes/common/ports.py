"""Subscriptions and publishers that count, and that pass messages as bytes.

Bytes go through the same codec as bags do, so a node and a command see the same records.
"""

import functools
import importlib
import time
from collections import deque
from collections.abc import Callable, Mapping
from typing import Any

from rclpy.duration import Duration
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

from knitter_ros.errors import Notices
from knitter_ros.io.messages.types import deserialize, serialize

DEEP = QoSProfile(depth=2000)  # reliable; ten seconds of an IMU
# Discovery can take seconds, and what was sent before it must still arrive.
REPLAYED = QoSProfile(depth=2000, durability=DurabilityPolicy.TRANSIENT_LOCAL)
LATEST = QoSProfile(depth=10)
LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
STATIC_TF = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)
BEST_EFFORT = QoSProfile(depth=2000, reliability=ReliabilityPolicy.BEST_EFFORT)

DELIVERY_PATIENCE = 1  # s
Decoders = Mapping[str, Callable[[Any], Any] | None]


def message_class(type_name: str) -> Any:
    package, _, name = type_name.split("/")
    return getattr(importlib.import_module(f"{package}.msg"), name)


@functools.cache
def _is_installed(type_name: str) -> bool:
    try:
        return bool(message_class(type_name))
    except (ImportError, AttributeError):
        return False


class Output:
    def __init__(self, node: Node, topic: str, type_name: str, qos: QoSProfile) -> None:
        self.sent, self.qos = 0, qos
        self._publisher = node.create_publisher(message_class(type_name), topic, qos)

    @property
    def listeners(self) -> int:
        return int(self._publisher.get_subscription_count())

    def await_delivery(self) -> None:
        """Results that were sent last must arrive before their sender leaves."""
        self._publisher.wait_for_all_acked(Duration(seconds=DELIVERY_PATIENCE))

    def send(self, message: Any) -> None:
        """Publish a message from `knitter_ros.io.messages`, one of rclpy's own, or bytes."""
        self._publisher.publish(serialize(message) if hasattr(message, "__msgtype__") else message)
        self.sent += 1


class Input:
    """Queues the records that `decoders`, one for each type allowed, make of a topic's messages.

    A type with no decoder is queued as its name and its bytes.
    """

    def __init__(
        self,
        node: Node,
        topic: str,
        decoders: Decoders,
        qos: QoSProfile,
        notices: Notices,
    ) -> None:
        self.topic = node.resolve_topic_name(topic)
        self.received = 0
        self.heard_at: float | None = None
        self.queue: deque[Any] = deque()
        self.decoders = decoders
        self.name, self._node, self._notices = topic, node, notices
        self._recalled: set[int] = set()
        self._seen: dict[int, None] = {}
        self._subscribe(next(iter(decoders)), qos)

    def drain(self) -> None:
        """Queue all that has arrived. An executor gives each topic one message a round, which is
        slow, and lets a fast topic fall behind a slow one."""
        handle = self._subscription.handle
        with handle:
            for _ in range(DEEP.depth):
                taken = handle.take_message(self._subscription.msg_type, True)
                if taken is None:
                    break
                self._receive(taken[0])

    def take(self) -> list[Any]:
        records = list(self.queue)
        self.queue.clear()
        return records

    def recall(self, messages: list[tuple[str, bytes]]) -> None:
        """Add messages from a bag, as their types and bytes. DDS may yet deliver some of them."""
        for type_name, data in messages:
            if type_name in self.decoders:
                self._queue(type_name, data)
        self._recalled = {hash(data) for _, data in messages}
        by_stamp = {record.stamp: record for record in self.queue}
        self.queue = deque(by_stamp[stamp] for stamp in sorted(by_stamp))

    def follow_publishers(self) -> None:
        """Take the publishers' type, and be reliable unless one of them is not."""
        offers = self._node.get_publishers_info_by_topic(self.topic)
        usable = [offer for offer in offers if offer.topic_type in self.decoders]
        if offers and not usable:
            self._notices.warn(
                f"type {self.topic}",
                f"{self.topic} carries {offers[0].topic_type}, not {' or '.join(self.decoders)}. "
                "Choose another topic.",
            )
        if usable and not _is_installed(usable[0].topic_type):
            self._notices.warn(
                f"type {self.topic}",
                f"{self.topic} carries {usable[0].topic_type}, which is not installed here. Source "
                "the driver's workspace, or make the driver publish PointCloud2.",
            )
        elif usable:
            lossy = any(o.qos_profile.reliability == ReliabilityPolicy.BEST_EFFORT for o in usable)
            wanted = usable[0].topic_type, BEST_EFFORT if lossy else DEEP
            if wanted != (self._type, self._qos):
                self._node.destroy_subscription(self._subscription)
                self._subscribe(*wanted)

    def _subscribe(self, type_name: str, qos: QoSProfile) -> None:
        self._type, self._qos = type_name, qos
        self._subscription = self._node.create_subscription(
            message_class(type_name), self.name, self._receive, qos, raw=True
        )

    def _receive(self, data: bytes) -> None:
        self.received += 1
        self.heard_at = time.monotonic()
        if self._recalled and hash(data) in self._recalled:
            return
        if self._qos is not REPLAYED or self._is_first_sight(data):
            self._queue(self._type, data)

    def _is_first_sight(self, data: bytes) -> bool:
        """A publisher that is found again after a long cut sends all that it has kept."""
        if hash(data) in self._seen:
            return False
        self._seen[hash(data)] = None
        if len(self._seen) > REPLAYED.depth:
            del self._seen[next(iter(self._seen))]
        return True

    def _queue(self, type_name: str, data: bytes) -> None:
        if (decoder := self.decoders[type_name]) is None:
            self.queue.append((type_name, data))
            return
        try:
            message = deserialize(data, type_name, "cdr")
        except Exception:  # the library raises anything at all on bytes it cannot read
            self._notices.drop(f"damaged messages on {self.topic}")
            return
        try:
            self.queue.append(decoder(message))
        except ValueError as error:
            self._notices.drop(f"messages on {self.topic} with {error}")
