"""Where the `fusion` node saves. Part of a walk never takes the place of a map that is there."""

from pathlib import Path

from knitter_ros.errors import Notices
from knitter_ros.io.folder.found_tracks import check_tracks_destination
from knitter_ros.io.folder.map_folder import MANIFEST, check_destination
from knitter_ros.jobs.job import unused_name


class Destination:
    """A recording that has been played to its end replaces the map, as with `knitter map`."""

    def __init__(self, asked: Path, notices: Notices, locating: bool) -> None:
        (check_tracks_destination if locating else check_destination)(asked)
        self.asked, self._notices = asked, notices
        self.is_taken = not locating and (asked / MANIFEST).exists()
        self._beside: Path | None = None

    def folder(self, whole: bool) -> Path:
        if whole or not self.is_taken:
            self._notices.withdraw("beside")
            return self.asked
        if not self._beside:
            asked = self.asked.resolve()
            taken = {each.name for each in asked.parent.iterdir()}
            self._beside = asked.with_name(unused_name(asked.name, taken))
        text = f"{self.asked} holds a map, which is left as it is. This one goes to {self._beside}."
        self._notices.inform("beside", text)
        return self._beside
