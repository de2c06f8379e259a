"""The mapping jobs as the Python API gives them: whole recordings in, a map out."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field

from knitter_ros.errors import Notice
from knitter_ros.jobs.backpack import BackpackJob
from knitter_ros.jobs.job import Job
from knitter_ros.jobs.phone import PhoneJob
from knitter_ros.jobs.survey import SurveyJob
from knitter_ros.model.building import Building, Floor
from knitter_ros.model.sensors import SensorRecord
from knitter_ros.settings import Settings
from knitter_ros.slam.walks.plan_survey import PlanSurvey


class Mapper:
    job: Job[Building]

    def add_walk(self, name: str, records: Iterable[SensorRecord]) -> list[Notice]:
        """Take in one recording, and return what its stages had to say."""
        return self.job.add_walk(name, records)

    def finish(self) -> Floor | None:
        """The floor most walked. Given to `save_map`, it brings the other floors along."""
        building = self.finish_building()
        return building.floor(building.main_name) if building else None

    def finish_building(self) -> Building | None:
        return self.job.finish()


@dataclass
class BackpackMapper(Mapper):
    """Maps any number of recordings into one frame, which is that of `earlier` if it is given."""

    settings: Settings
    counts: Counter[str] = field(default_factory=Counter)
    earlier: Floor | None = None

    def __post_init__(self) -> None:
        self.job = BackpackJob(self.settings, self.earlier)
        self.job.counts = self.counts


class PhoneMapper(Mapper):
    """Maps any number of phone walks into one frame, which is that of `survey` if it is given."""

    def __init__(self, settings: Settings, survey: PlanSurvey | None = None) -> None:
        self.job = SurveyJob(settings, survey) if survey else PhoneJob(settings)
