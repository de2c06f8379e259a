"""Opens a plan for a survey."""

from pathlib import Path

from knitter_ros.errors import KnitterError, Notices
from knitter_ros.settings import Settings
from knitter_ros.storage.plans.reader import read_plan
from knitter_ros.survey.plan_survey import PlanSurvey


def open_survey(path: Path, settings: Settings) -> PlanSurvey:
    notices = Notices()
    plan = read_plan(path, notices, settings.plan_scale)
    try:
        return PlanSurvey(plan, settings, notices)
    except KnitterError as error:
        raise KnitterError(f"{path}: {error}") from None
