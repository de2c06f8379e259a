"""What all nodes share: settings as parameters, a work loop, diagnostics and a clean stop."""

import dataclasses
import gc
import importlib.util
import os
import signal
import sys
import time
import traceback
from collections import Counter
from collections.abc import Callable
from typing import Any

import rclpy
from rcl_interfaces.msg import FloatingPointRange, IntegerRange, ParameterDescriptor
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions

from knitter_ros.errors import KnitterError, Notice, Notices, printable
from knitter_ros.io.messages import encode
from knitter_ros.io.messages.status import Status, status_message
from knitter_ros.io.messages.types import make
from knitter_ros.model.verdict import Verdict
from knitter_ros.nodes.common.deadline import exit_if_stuck
from knitter_ros.nodes.common.graph import CRASHED, REFUSED
from knitter_ros.nodes.common.ports import LATEST, REPLAYED, Input, Output
from knitter_ros.nodes.common.supervisor import STOP_SIGNALS
from knitter_ros.nodes.common.topics import RENAMED_BY, TOPICS
from knitter_ros.settings import JOB_PARAMETERS, Settings

DIAGNOSTIC = "diagnostic_msgs/msg/Diagnostic"
IDLE_WAIT = 0.02  # s
SILENCE = 3.0  # s
LEAVE_PATIENCE = 5  # s that ROS gets to shut down, once the node's work is done


class Every:
    """True at most once in `period` seconds of wall time."""

    def __init__(self, period: float) -> None:
        self.period, self._last, self._rest = period, -period, 0.0

    def __call__(self) -> bool:
        due = time.monotonic() - self._last >= max(self.period, self._rest)
        self._last = time.monotonic() if due else self._last
        return due

    def done(self, load: float) -> None:
        """Hold the next back, so that work like that just done takes this share of the time."""
        self._rest = (time.monotonic() - self._last) / load


class StageNode(Node):
    """Callbacks only queue records; `work` then hands them to the stage in a chosen order."""

    niceness = 0  # a node whose work can wait yields to those that follow a sensor

    def __init__(self, name: str) -> None:
        super().__init__(name, automatically_declare_parameters_from_overrides=True)
        self.notices = Notices()
        self.inputs: dict[str, Input] = {}
        self.outputs: dict[str, Output] = {}
        self.stages: list[Any] = []  # whose `notices` and `counts` are reported
        self.stopping = self._finished = False
        self._followed: list[Input] = []
        self.settings, self.job = self._read_parameters()
        self.has_tf = importlib.util.find_spec("tf2_msgs") is not None
        self._executor = SingleThreadedExecutor()
        self._executor.add_node(self)
        self._diagnostics = Output(self, "/diagnostics", f"{DIAGNOSTIC}Array", LATEST)
        self._progress = Output(self, "progress", f"{DIAGNOSTIC}Status", LATEST)
        self._diagnostics_due, self._heartbeat_due = Every(1.0), Every(0.25)
        self._graph_due = Every(0.2)
        self._reported: dict[str, float] = {}
        self._rated: tuple[float, dict[str, float]] = time.monotonic(), {}
        self._logged: set[str] = set()
        self._started = time.monotonic()

    def topic_name(self, topic: str) -> str:
        """The name of one of `TOPICS` here. The player gives all sensors their usual names."""
        if self.job["bag"]:
            return topic
        if topic == "odom" and (wheels := self.settings.odom_topic):  # a robot keeps its own
            taken = self.resolve_topic_name(wheels) == self.resolve_topic_name(topic)
            return "laser_odom" if taken else topic
        return getattr(self.settings, RENAMED_BY.get(topic, ""), "") or topic

    def laser_topics(self) -> list[str]:
        """Where the laser may be."""
        return ["scan"] if self.settings.scan_topic and not self.job["bag"] else ["scan", "points"]

    def listen(self, topic: str, raw: bool = False) -> Input:
        """With `raw`, each message is queued as the name of its type and its bytes."""
        (decoders, qos, is_sensor), name = TOPICS[topic], self.topic_name(topic)
        source = Input(self, name, dict.fromkeys(decoders) if raw else decoders, qos, self.notices)
        self.inputs[name] = source
        self._followed += [source] * is_sensor
        return source

    def offer(self, topic: str) -> Output:
        (decoders, qos, _), name = TOPICS[topic], self.topic_name(topic)
        self.outputs[name] = Output(self, name, next(iter(decoders)), qos)
        return self.outputs[name]

    def work(self) -> None:
        """Deal with what the inputs have queued."""

    def finish(self) -> None:
        """Called once, after the last `work` of a node that has been asked to stop."""

    def look_around(self) -> None:
        """Called a few times a second, to `watch` the inputs."""

    def stage_notices(self) -> list[Notices]:
        return [each.notices for each in self.stages]

    def stage_figures(self) -> dict[str, float]:
        return {}

    def verdict(self) -> Verdict | None:
        return None

    def run(self) -> None:
        while not self.stopping:
            self.turn(IDLE_WAIT)
        self.turn(0.0)
        self.finish()
        for output in self.outputs.values():
            if output.qos is REPLAYED:
                output.await_delivery()
        self._finished = True
        self.publish_diagnostics()
        self._diagnostics.await_delivery()

    def turn(self, wait: float) -> None:
        """Take what has come, waiting up to `wait` seconds for the first; work; report."""
        self._executor.spin_once(wait)
        for source in self.inputs.values():
            source.drain()
        if self._graph_due():
            for source in self._followed:
                source.follow_publishers()
            self.look_around()
        self.work()
        figures = self._figures()
        if self._heartbeat_due() or figures != self._reported:
            self._reported = figures
            self._progress.send(status_message(Status(self.get_name(), figures)))
        if self._diagnostics_due():
            self.publish_diagnostics()

    def has_ended(self, source: Input, silence: float) -> bool:
        """Whether to stop waiting for more. A player that is held back must not change results."""
        silent = time.monotonic() - (source.heard_at or 0.0) > silence
        return self.stopping or (silent and not self.job["bag"])

    def watch(self, source: Input, remedy: str, required: bool = True) -> None:
        """Name an input that has been silent for long. A recording's pauses are not silences."""
        quiet = time.monotonic() - (source.heard_at or self._started)
        if quiet < SILENCE or self.job["bag"]:
            return
        if source.heard_at:
            self.notices.warn(f"silent {source.topic}", f"{source.topic} fell silent. {remedy}")
        elif source.topic not in self._logged:
            self._logged.add(source.topic)
            own = set(map(self.resolve_topic_name, [*self.outputs, source.topic, "/diagnostics"]))
            alike = (
                n for n, types in self.get_topic_names_and_types() if {*types} & {*source.decoders}
            )
            others = [name for name in alike if name not in own and self.count_publishers(name)]
            listed = f" Topics of its type: {', '.join(others)}." if others else ""
            say = self.notices.warn if required else self.notices.inform
            say(f"absent {source.topic}", f"Nothing has come on {source.topic}. {remedy}{listed}")

    def siblings(self, statuses: list[Status]) -> dict[str, Status]:
        """Those of the other nodes in this namespace, by name."""
        named = ((status.node.rpartition("/"), status) for status in statuses)
        return {
            name: status
            for (namespace, _, name), status in named
            if (namespace or "/") == self.get_namespace() and name != self.get_name()
        }

    def all_notices(self) -> list[Notice]:
        every = self.notices, *self.stage_notices()
        return [notice for each in every for notice in each.summary()]

    def publish_diagnostics(self) -> None:
        for source in self.inputs.values():
            if source.received:
                self.notices.withdraw(f"absent {source.topic}")
        figures = self._figures()
        (then, earlier), now = self._rated, time.monotonic()
        self._rated = now, dict(figures)
        for key, count in self._rated[1].items():
            group, _, topic = key.partition(" ")
            if group in ("received", "sent"):
                figures[f"hertz {topic}"] = round((count - earlier.get(key, 0)) / (now - then), 1)
        verdict = self.verdict()
        drops: Counter[str] = Counter()
        for notices in (self.notices, *self.stage_notices()):
            drops += notices.drops
            first_drops = [Notice(f"Dropping {cause}.") for cause in notices.drops]
            for notice in notices.raised() + first_drops:
                self.log(notice)
        figures |= {f"dropped {cause}": count for cause, count in drops.items()}
        status = Status(self.get_fully_qualified_name(), figures, self.all_notices(), verdict)
        head = encode.header(self.now(), "")
        self._diagnostics.send(
            make("diagnostic_msgs/DiagnosticArray", head, [status_message(status)])
        )

    def now(self) -> float:
        return float(self.get_clock().now().nanoseconds / 1e9)

    def _figures(self) -> dict[str, float]:
        figures = self.stage_figures() | {"node finished": self._finished}
        for stage in self.stages:
            figures |= {f"count {name}": n for name, n in getattr(stage, "counts", {}).items()}
        figures |= {f"received {topic}": source.received for topic, source in self.inputs.items()}
        return figures | {f"sent {topic}": output.sent for topic, output in self.outputs.items()}

    def log(self, notice: Notice) -> None:
        if notice.text not in self._logged:
            self._logged.add(notice.text)
            if notice.warning:
                self.get_logger().warning(printable(notice.text))
            else:
                self.get_logger().info(printable(notice.text))

    def _read_parameters(self) -> tuple[Settings, dict[str, Any]]:
        """Check the parameters given, then declare all of them, described and read-only."""
        given = {
            name: parameter.value
            for name, parameter in self.get_parameters_by_prefix("").items()
            if name not in ("use_sim_time", "start_type_description_service")
            and not name.startswith("qos_overrides.")
        }
        job = {name: given.pop(name, default) for name, (default, _) in JOB_PARAMETERS.items()}
        try:
            job = {name: type(JOB_PARAMETERS[name][0])(value) for name, value in job.items()}
        except ValueError:
            raise KnitterError(f"rate is {job['rate']!r}; it must be a number") from None
        settings = Settings().updated(given)
        for name, (_, description) in JOB_PARAMETERS.items():
            self._declare(name, job[name], ParameterDescriptor(description=description))
        for spec in dataclasses.fields(settings):
            unit, limits = spec.metadata["unit"], spec.metadata["limits"]
            text = spec.metadata["description"] + (f" Unit: {unit}." if unit else "")
            descriptor = ParameterDescriptor(description=text)
            if limits and isinstance(spec.default, int):
                descriptor.integer_range = [IntegerRange(from_value=limits[0], to_value=limits[1])]
            elif limits:
                span = FloatingPointRange(from_value=limits[0], to_value=limits[1])
                descriptor.floating_point_range = [span]
            self._declare(spec.name, getattr(settings, spec.name), descriptor)
        return settings, job

    def _declare(self, name: str, value: Any, descriptor: ParameterDescriptor) -> None:
        if self.has_parameter(name):
            self.undeclare_parameter(name)
        descriptor.read_only = True
        self.declare_parameter(name, value, descriptor, ignore_override=True)


def spin(node_class: Callable[[], StageNode]) -> int:
    """Run a node until Ctrl-C or SIGTERM. ROS stays up while it finishes, so it can still save."""
    rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    node, status = None, 0
    try:
        node = node_class()
        for number in STOP_SIGNALS:
            signal.signal(number, lambda *_: setattr(node, "stopping", True))
        os.nice(node.niceness)  # on Linux, of this thread alone: DDS still answers at once
        gc.freeze()  # sweeping all that was imported would stall the node for 0.1 s
        node.run()
        for number in STOP_SIGNALS:  # launch passes on a Ctrl-C that has already come
            signal.signal(number, signal.SIG_IGN)
    except (KnitterError, OSError) as error:
        print(f"knitter: {printable(str(error))}", file=sys.stderr)
        status = REFUSED
    except KeyboardInterrupt:
        pass
    except Exception:
        traceback.print_exc()
        status = CRASHED
    finally:
        # Fast DDS can hang for good here, if it hears of another node leaving at that moment.
        with exit_if_stuck(LEAVE_PATIENCE, status):
            if node:
                node.destroy_node()
            rclpy.try_shutdown()
    return status
