"""The `fusion` node: pose, path, TF and saving, around the same job that the commands run."""

import os
import sys
import time
from pathlib import Path
from typing import Any

from std_srvs.srv import SetBool, Trigger

from knitter_ros.errors import KnitterError, Notice, Notices, printable
from knitter_ros.io.folder.found_tracks import save_tracks, save_verdict
from knitter_ros.io.folder.map_folder import save_map
from knitter_ros.io.messages import mapping
from knitter_ros.io.messages.status import Status
from knitter_ros.io.messages.types import make
from knitter_ros.io.recordings.recording import recording_name
from knitter_ros.jobs.job import Job
from knitter_ros.model.building import Building
from knitter_ros.model.estimates import Odometry
from knitter_ros.model.geometry import Pose
from knitter_ros.model.storeys import all_verdicts, with_notices
from knitter_ros.model.verdict import Verdict, closing_lines
from knitter_ros.nodes.common.autosave import Autosave
from knitter_ros.nodes.common.base import Every, StageNode, spin
from knitter_ros.nodes.common.destination import Destination
from knitter_ros.nodes.common.graph import FUSION_PART, JOBS, PLAYER, TRUSTED, default_output
from knitter_ros.nodes.common.job_inputs import JobInputs
from knitter_ros.nodes.common.odom_link import OdomLink
from knitter_ros.nodes.common.odometry_output import LATE
from knitter_ros.nodes.common.preview_outputs import PreviewOutputs
from knitter_ros.settings import Settings

TF_LEAD = 0.2  # s by which map->odom is dated ahead
SAME_CLOCK = 5.0  # s between the data's stamps and the node's clock
PATH_PERIOD = 0.5  # s between paths, at least
PATH_LOAD = 0.1  # share of the time that paths may take
VERDICT_LOAD = 0.05  # the same for the verdict
LAST_WORDS = 3.0  # s that the last save waits for the sensors' nodes, which may be elsewhere
PLAYED_LAST_WORDS = 60.0  # s after a whole recording, when they are known to be ending


def _job_kind(parameters: dict[str, Any]) -> str:
    """A node that was started by hand may have only a map or a plan to tell it by."""
    job = parameters["job"]
    if parameters["map"]:
        return "laser_locate" if job == "laser_locate" else "locate"
    return "survey" if parameters["plan"] else "phone" if job == "phone" else "backpack"


def _new_job(kind: str, settings: Settings, given: Path, notices: Notices) -> Job[Any]:
    """`given` is the map or the plan. The jobs are slow to load, so only one is."""
    if kind == "backpack":
        from knitter_ros.jobs.backpack import BackpackJob

        return BackpackJob(settings)
    if kind == "phone":
        from knitter_ros.jobs.phone import PhoneJob

        return PhoneJob(settings)
    if kind == "survey":
        from knitter_ros.io.plans.survey_plan import open_survey
        from knitter_ros.jobs.survey import SurveyJob

        return SurveyJob(settings, open_survey(given, settings))
    from knitter_ros.io.folder.saved_map import open_building
    from knitter_ros.jobs.locate import LocateJob

    building = open_building(given, settings.plan_scale, notices)
    return LocateJob(settings, building, has_laser=kind == "laser_locate")


class FusionNode(StageNode):
    niceness = 5

    def __init__(self) -> None:
        super().__init__("fusion")
        self._kind, output = _job_kind(self.job), Path(self.job["output"] or default_output())
        self._destination = Destination(output.expanduser(), self.notices, bool(self.job["map"]))
        self._inputs, self._shown = JobInputs(self, self._kind), PreviewOutputs(self, self._kind)
        self._reports = self.listen("/diagnostics")
        self._pose, self._floor = self.offer("pose"), self.offer("floor")
        self._floor_sent: str | None = None
        if self.has_tf:
            self._odom_link = OdomLink(self)
            self._tf = self.offer("/tf")
        self.create_service(Trigger, "save_map", self._on_save)
        self.create_service(SetBool, "pause", self._on_pause)
        self.create_service(Trigger, "reset", self._on_reset)
        self._others: dict[str, Status] = {}
        self._map_from_odom: Pose | None = None
        self._paused = self._clock_agrees = self._whole = self._path_changed = False
        self._stamp = self._tf_stamp = 0.0
        self._tf_due, self._path_due = Every(0.05), Every(PATH_PERIOD)
        self._verdict, self._verdict_due, self._ended = Verdict(), Every(0.0), False
        # A recording can be played again, so a part of it is not worth a folder of its own.
        period = 0.0 if self.job["bag"] and self._destination.is_taken else self.settings.autosave
        self._autosave = Autosave(period, self._save, self.notices)
        if not self.job["bag"]:
            self._destination.folder(whole=False)
        self._begin(self.settings)

    def stage_figures(self) -> dict[str, float]:
        figures = {"paused": self._paused, "autosaves": self._autosave.saves, "whole": self._whole}
        return {f"map {name}": value for name, value in figures.items()}

    def verdict(self) -> Verdict:
        """That of the last save, once the job has ended."""
        if not self._ended and self._verdict_due():
            self._verdict = self._job.verdict()
            self._verdict_due.done(VERDICT_LOAD)
            for reason in self._verdict.reasons:
                self.log(Notice(f"Not trusted: {reason}"))
        return self._verdict

    def work(self) -> None:
        self._autosave.update(self._take_inputs() and self._shown.has_path)
        self.watch(self._inputs.odom, "Check that the odometry node and its sensor run.")
        if self._map_from_odom and self.has_tf and self._tf_due():
            self._publish_tf(self._map_from_odom)
        if self._path_changed and self._path_due():
            self._path_changed = False
            self._shown.send(self._stamp, self._job.preview())
            self._path_due.done(PATH_LOAD)

    def finish(self) -> None:
        played = self._whole and self.job["bag"]
        deadline = time.monotonic() + (PLAYED_LAST_WORDS if played else LAST_WORDS)
        for name in set(JOBS[self._kind]).difference(FUSION_PART):
            while not self._says(name, "node finished") and time.monotonic() < deadline:
                self.turn(0.05)
        self.turn(0.0)
        saved, self._ended = self._save_now(), True
        self.publish_diagnostics()
        print(printable(f"{'Trajectory' if self.job['map'] else 'Report'}: {saved}"))
        lines = closing_lines({self._job.names[-1]: self._verdict})
        print(*map(printable, lines), sep="\n", flush=True)
        if self._verdict.trusted and self.job["scratch"]:
            Path(self.job["scratch"], TRUSTED).touch()

    def _says(self, node: str, figure: str) -> bool:
        return node in self._others and bool(self._others[node].figures.get(figure))

    def _begin(self, settings: Settings) -> None:
        given = Path(self.job["map"] or self.job["plan"]).expanduser()
        self._job = _new_job(self._kind, settings, given, self.notices)
        self.stages = [self._job]
        self._job.begin_walk(recording_name(Path(self.job["bag"] or "live")))
        for mounting in self._odom_link.mountings if self.has_tf else ():
            self._job.update(mounting)
        self._path_changed, self._shown.has_path = True, False
        self._began = time.monotonic()
        self._latest: Odometry | None = None

    def _take_inputs(self) -> bool:
        """Returns whether anything has been measured."""
        records = [*(self._odom_link.take_mountings() if self.has_tf else ()), *self._inputs.take()]
        odometry = [each for each in records if isinstance(each, Odometry)]
        self._job.paused = self._paused
        changed = sum(map(self._job.update, records)) > 0
        self._path_changed |= changed
        if odometry:
            self._latest, self._stamp = odometry[-1], odometry[-1].stamp
            self._clock_agrees = abs(self.now() - self._stamp) < SAME_CLOCK
        if (floor := self._job.floor()) != self._floor_sent:
            self._floor_sent, self._path_changed = floor, True
            self._floor.send(make("std_msgs/String", floor))
        # A click or a late photo moves the pose too, even if no more odometry comes.
        if self._latest and (odometry or changed) and (estimate := self._job.estimate()):
            self._map_from_odom = estimate.pose.compose(self._latest.pose.inverse())
            self._pose.send(mapping.pose_message(self._stamp, self.settings.map_frame, *estimate))
        if self.has_tf:
            self._odom_link.update(odometry)
        for statuses in self._reports.take():
            self._others |= self.siblings(statuses)
            said = [notice for status in self._others.values() for notice in status.notices]
            self._job.said[self._job.names[-1]] = said
        self._whole = self._says(PLAYER, "recording played")
        return bool(records)

    def _publish_tf(self, map_from_odom: Pose) -> None:
        stamp = max(self._stamp, self.now() if self._clock_agrees else 0.0) + TF_LEAD
        if not 0 <= self._tf_stamp - stamp < LATE:
            self._tf_stamp = stamp
            pose = map_from_odom.compose(self._odom_link.ours_from_theirs)
            frames = self.settings.map_frame, self.settings.odom_frame
            self._tf.send(mapping.planar_link(stamp, *frames, pose))

    def _save_now(self) -> Path:
        self._autosave.cancel()
        self._take_inputs()
        self._path_changed = True
        return self._save()

    def _save(self) -> Path:
        if (result := self._job.finish()) is None:
            lack = "nobody has been located" if self.job["map"] else "nothing has been mapped"
            raise KnitterError(f"{self._destination.asked}: not saved, as {lack} yet")
        folder = self._destination.folder(self._whole and bool(self.job["bag"]))
        if not isinstance(result, Building):
            for notice in result.notices if self.stopping else ():
                print(printable(f"warning: {notice.text}"), file=sys.stderr)
            path, self._verdict = save_tracks(folder, result.name, *result.journeys), result.verdict
            save_verdict(folder, result.name, result.verdict)
            return path
        self._verdict, said = all_verdicts(result)[self._job.names[-1]], []
        for status in self._others.values():
            said += status.notices
            for floor in result.floors.values():
                floor.counts.update({name: int(n) for name, n in status.group("count").items()})
        self.notices.withdraw("part")
        if self.job["bag"] and not self._whole:
            self.notices.warn("part", "The map has only the part of the recording that was played.")
        built = with_notices(result, after=said + self.notices.summary())
        source = self.job["bag"] or self.job["recording"] or "live"
        timings = {"wall_s": time.monotonic() - self._began}
        return save_map(folder, built, self.settings, [source], timings)

    def _on_save(self, _: Any, response: Any) -> Any:
        try:
            response.message, response.success = f"Saved to {self._save_now().parent}", True
        except (KnitterError, OSError) as error:
            response.message = str(error)
        response.message = printable(response.message)
        return response

    def _on_pause(self, request: Any, response: Any) -> Any:
        self._take_inputs()
        self._paused, response.success = request.data, True
        response.message = "Paused: tracking goes on, mapping waits" if request.data else "Mapping"
        return response

    def _on_reset(self, _: Any, response: Any) -> Any:
        self._take_inputs()
        # Only the first walk is located from `start`; after a reset the walker may be anywhere.
        self._begin(self.settings.updated({"start": ""} if self.job["map"] else {}))
        response.success, response.message = True, "The map is cleared; the next save replaces it"
        return response


def main() -> int:
    # A save at intervals runs in a fork, which OpenCV's threads would not survive.
    os.environ["OPENCV_FOR_THREADS_NUM"] = "1"
    return spin(FusionNode)


if __name__ == "__main__":
    sys.exit(main())
