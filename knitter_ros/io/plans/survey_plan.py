"""Opens a plan for a survey."""

from pathlib import Path

from knitter_ros.errors import KnitterError, Notices
from knitter_ros.io.folder.manifest import enclosing_building
from knitter_ros.io.plans.reader import read_plan
from knitter_ros.settings import Settings
from knitter_ros.slam.walks.plan_survey import PlanSurvey


def open_survey(path: Path, settings: Settings, output: Path | None = None) -> PlanSurvey:
    """`output` is where the survey will be saved, which must not replace the plan's own map."""
    holders = [path.resolve(), path.resolve().parent]
    if output and output.resolve() in (*holders, *map(enclosing_building, holders)):
        raise KnitterError(f"{output}: holds the plan; save the survey to another folder")
    notices = Notices()
    plan = read_plan(path, notices, settings.plan_scale)
    try:
        return PlanSurvey(plan, settings, notices)
    except KnitterError as error:
        raise KnitterError(f"{path}: {error}") from None
