"""The fusion stage of a backpack: odometry and keyframes in, a consistent path out."""

import math
from array import array
from collections import defaultdict, deque
from dataclasses import dataclass, field

import numpy as np

from knitter_ros.errors import Notice, Notices
from knitter_ros.maps.passes import KeyframePasses
from knitter_ros.model.building import BETWEEN_FLOORS
from knitter_ros.model.estimates import Estimate, Increment, KeyframeScan, Odometry
from knitter_ros.model.geometry import Array, Pose, between_rows, compose_rows, turned_covariance
from knitter_ros.model.laser_state import Edge, Keyframe, LaserState, WalkState
from knitter_ros.odometry.scan_log import ScanLog, scan_increment
from knitter_ros.settings import Settings
from knitter_ros.slam.scans.doubts import weigh
from knitter_ros.slam.scans.evidence import Evidence
from knitter_ros.slam.scans.keyframes import Keyframes
from knitter_ros.slam.scans.layout import Parts, find_parts, lay_out
from knitter_ros.slam.scans.loop_closer import LoopCloser
from knitter_ros.slam.scans.pose_graph import PoseGraph

# The drift that a match's own covariance does not show, as a random walk per metre and radian.
DRIFT = np.diag([0.01, 0.01, math.radians(0.1)]) ** 2
SPATIAL_DRIFT = np.diag([0.003, 0.003, math.radians(0.02)]) ** 2  # the same for a 3D lidar
DRIFT_SHARE = 0.025  # of the distance walked: the worst error that a search allows for
SPATIAL_DRIFT_SHARE = 0.01  # the same for a 3D lidar
ORDINARY_SIGMA = 0.03  # m; an edge less certain than this widens searches further
YAW_ARM = 5.0  # m; turns an uncertain heading into an uncertain position
LOCATION_FLOOR = np.diag([0.02, 0.02, math.radians(0.3)]) ** 2
SOLVE_EVERY = 100  # keyframes at least, and a tenth of the graph
RETIRE_AFTER = 80  # keyframes, by which no closure can still need a surplus one's scan
KNOWN_GROUND_EVERY = 8  # keyframes between closures there
CONFIRMED = 20  # keyframes since a closure, within which a place is known well enough to count
PENDING = 12  # keyframes that a loop takes to close


@dataclass
class _Walk:
    log: ScanLog
    nodes: list[int] = field(default_factory=list)
    rows: list[int] = field(default_factory=list)  # of each node in the track


class LaserFusion:
    """Keeps a pose graph of keyframes. A keyframe and its odometry may come in either order."""

    def __init__(self, settings: Settings, notices: Notices | None = None) -> None:
        self.notices = notices or Notices()
        self.keyframes = Keyframes()
        self.graph = PoseGraph()
        self.paused = False
        self.floor = 0  # the number of the floor that new keyframes are on, or `BETWEEN_FLOORS`
        self._untried: list[int] = []  # keyframes between floors, from which no loop was sought
        self.on_known_ground = False  # the walker is where enough passes have been mapped
        self._passes: defaultdict[int, KeyframePasses] = defaultdict(KeyframePasses)
        self._surplus: deque[int] = deque()
        self._close_loops = settings.close_loops
        self._closer = LoopCloser(self.keyframes, self.graph)
        self._evidence = Evidence(self.keyframes)
        self._walks: list[_Walk] = []
        self._solved_at = (0, 0)  # nodes, closures
        self._laid_out = np.empty((0, 3))

    def begin_walk(self, name: str) -> ScanLog:
        """Start a recording. Its place among the others is found from what it sees."""
        called = f"the walk {name!r}" if self._walks else "the walk"
        self._walks.append(_Walk(ScanLog(name, self.notices, called)))
        return self._walks[-1].log

    def state(self) -> LaserState:
        walks = [WalkState(each.log.name, each.log.track, list(each.rows)) for each in self._walks]
        closures = list(self._closer.closures)
        return LaserState(walks, list(self.keyframes), self.poses.copy(), closures)

    def resume(self, state: LaserState) -> None:
        """Take up an earlier map, before any walk is begun."""
        for name, track, rows in state.walks:
            self.begin_walk(name).resume(track)
            for row in rows:
                node = len(self.graph)
                self._add_node(state.keyframes[node], Pose(*state.poses[node].tolist()), row)
                if state.keyframes[node].is_retired:
                    self._closer.retired.append(node)
        for closure in state.closures:
            self._closer.add(closure)
        self._solved_at = len(self.graph), self.closure_count

    def update(self, record: Odometry | KeyframeScan) -> None:
        for scan, odometry, row in self._walks[-1].log.add(record):
            if not self.paused:
                keyframe = Keyframe(scan, odometry, len(self._walks))
                self._add_node(keyframe, self.map_from_odom.compose(odometry.pose), row)
                self._close(len(self.graph) - 1)

    def stamps(self) -> dict[str, Array]:
        """Of the keyframes of each walk that has any, on its trajectory's clock."""
        return {walk.log.name: walk.log.track[walk.rows, 0] for walk in self._walks if walk.nodes}

    def set_floors(self, floors: Array) -> None:
        """Put the keyframes on floors anew. Closures that would join two floors are taken out, and
        loops are looked for from keyframes that came before their floor was known."""
        if floors.tolist() == self.keyframes.floors.tolist():
            return
        self.keyframes.floors = array("q", floors.tolist())
        self._evidence = Evidence(self.keyframes)
        self._part_floors(floors)
        untried, self._untried = self._untried, []
        for node in untried:
            if floors[node] == BETWEEN_FLOORS:
                self._untried.append(node)
            else:
                self._closer.close(node)

    def _part_floors(self, floors: Array) -> None:
        old, poses = self._closer, self.graph.poses
        pairs = [
            set(floors[list(each.edge[:2])].tolist()) - {BETWEEN_FLOORS} for each in old.closures
        ]
        if all(len(each) < 2 for each in pairs):
            return
        self.graph = PoseGraph()
        self._closer = LoopCloser(self.keyframes, self.graph)
        self._closer.retired = old.retired
        for walk in self._walks:
            for node in walk.nodes:
                self._extend_graph(walk, Pose(*poses[node].tolist()))
        for closure in (
            each for each, pair in zip(old.closures, pairs, strict=True) if len(pair) < 2
        ):
            self._closer.add(closure)
        self.graph.solve()

    @property
    def map_from_odom(self) -> Pose:
        if not (self._walks and self._walks[-1].nodes):
            return Pose()
        node = self._walks[-1].nodes[-1]
        return self.graph.pose(node).compose(self.keyframes[node].odometry.pose.inverse())

    def locate(self, odometry: Odometry) -> Estimate:
        """The pose on the map, and the drift since the map last confirmed it, as a covariance."""
        correction = self.map_from_odom
        covariance = LOCATION_FLOOR.copy()
        if self.keyframes:
            edges = self._closer.edges
            confirmed = self.keyframes[edges[-1].to if edges else 0].odometry
            since = turned_covariance(odometry.covariance - confirmed.covariance, correction.yaw)
            covariance += since if np.diag(since).min() >= 0 else 0.0
        return Estimate(correction.compose(odometry.pose), covariance)

    @property
    def closure_count(self) -> int:
        return len(self._closer.edges)

    def parts(self) -> Parts:
        return find_parts(self.keyframes, self._closer.uncertainty)

    def settle(self) -> Array:
        """Solve the graph to the end and lay out its parts; return which keyframes to draw."""
        if self._closer.edges:
            self.graph.solve()
        self._renew_evidence()
        closures = self.closure_count
        self._closer.close_again(self._evidence.contradicting() if self._close_loops else [])
        if self.closure_count > closures:
            self.graph.solve()
            self._renew_evidence()
        self._laid_out, drawn = lay_out(self.keyframes, self.graph.poses, self.parts())
        return drawn

    def doubts(self, ended: bool) -> list[Notice]:
        """Until the walk has `ended`, its last keyframes are given time to close a loop."""
        if not self.keyframes:
            return []
        parts, closer = self.parts(), self._closer
        self._evidence.update(self.graph.poses, parts.numbers)
        pending = 0 if ended else PENDING
        findings = weigh(
            self.keyframes, self._evidence, parts, closer.closures, closer.refused, pending
        )
        notices = list[Notice]()
        for walk in (walk for walk in self._walks if walk.nodes):
            stamps = walk.log.track[:, 0]
            notices += findings.notices(
                walk.log.name, walk.log.called, walk.nodes, stamps[walk.rows], stamps[0]
            )
        return notices

    def _renew_evidence(self) -> None:
        self._evidence = Evidence(self.keyframes)
        self._evidence.update(self.graph.poses, self.parts().numbers)

    @property
    def poses(self) -> Array:
        """As `settle` laid them out, until the next keyframe. The graph's own do not jump."""
        return self._laid_out if len(self._laid_out) == len(self.graph) else self.graph.poses

    def closures(self) -> tuple[Array, int]:
        """Rows of (earlier, later) keyframes that the graph bears out, and the number rejected."""
        agreed = self.graph.agrees(self._closer.edges)
        pairs = np.array([edge[:2] for edge in self._closer.edges], int).reshape(-1, 2)
        return pairs[agreed], len(self._closer.refused) + int((~agreed).sum())

    def trajectories(self) -> dict[str, Array]:
        """For each walk with a keyframe, rows of (stamp, x, y, yaw): one for each scan."""
        return {walk.log.name: self._corrected(walk) for walk in self._walks if walk.nodes}

    def _corrected(self, walk: _Walk) -> Array:
        """Each pose follows the keyframes before and after it, the nearer one the more."""
        track = walk.log.track
        position = np.interp(np.arange(len(track)), walk.rows, np.arange(len(walk.rows)))
        lost = np.isin(np.ceil(position) + walk.nodes[0], self.keyframes.piece_starts)
        position[lost] = np.floor(position[lost])
        poses, odometry = self.poses[walk.nodes], track[walk.rows, 1:]
        before, after = (
            compose_rows(poses[index], between_rows(odometry[index], track[:, 1:]))
            for index in (np.floor(position).astype(int), np.ceil(position).astype(int))
        )
        blended = compose_rows(before, between_rows(before, after) * (position % 1)[:, None])
        return np.column_stack([track[:, 0], blended])

    def _add_node(self, keyframe: Keyframe, pose: Pose, row: int) -> None:
        walk = self._walks[-1]
        self.keyframes.append(keyframe, self.floor)
        walk.nodes.append(len(self.graph))
        walk.rows.append(row)
        self._extend_graph(walk, pose)

    def _extend_graph(self, walk: _Walk, pose: Pose) -> None:
        starts_piece = self.keyframes.piece(len(self.graph)).start == len(self.graph)
        node = self.graph.add_node(pose, starts_piece)
        if not starts_piece:
            ends = self.keyframes[node - 1].odometry, self.keyframes[node].odometry
            self._link(node, scan_increment(walk.log.name, node - walk.nodes[0], *ends))

    def _close(self, node: int) -> None:
        if self._close_loops:
            if self.floor == BETWEEN_FLOORS:
                self._untried.append(node)
            elif not (self.on_known_ground and node % KNOWN_GROUND_EVERY):
                self._closer.close(node)
            self._retire_surplus(node)
        nodes, closures = self._solved_at
        if node - nodes >= max(SOLVE_EVERY, node // 10) and self.closure_count > closures:
            self.graph.solve(2)
            self._solved_at = node, self.closure_count

    def _retire_surplus(self, node: int) -> None:
        """Scans of ground that is well mapped are let go, so memory follows the area."""
        edges = self._closer.edges
        confirmed = bool(edges) and node - edges[-1].to < CONFIRMED
        is_surplus = self._passes[self.floor].is_surplus(self.graph.pose(node))
        self.on_known_ground = is_surplus and confirmed and self.floor != BETWEEN_FLOORS
        if self.on_known_ground:
            self._surplus.append(node)
        while self._surplus and self._surplus[0] < node - RETIRE_AFTER:
            self._closer.retired.append(old := self._surplus.popleft())
            self.keyframes[old] = self.keyframes[old].retired()

    def _link(self, node: int, increment: Increment) -> None:
        step, covariance = increment.pose, increment.planar_covariance
        sigma = math.sqrt(covariance[0, 0] + covariance[1, 1] + YAW_ARM**2 * covariance[2, 2])
        is_spatial = self.keyframes[node].odometry.height is not None
        share = SPATIAL_DRIFT_SHARE if is_spatial else DRIFT_SHARE
        error = share * step.length + 2 * max(sigma - ORDINARY_SIGMA, 0.0)
        self._closer.uncertainty.link(node - 1, node, error)
        drift = (step.length + abs(step.yaw) + 0.01) * (SPATIAL_DRIFT if is_spatial else DRIFT)
        self.graph.add_edge(Edge(node - 1, node, step, np.linalg.inv(covariance + drift)))
