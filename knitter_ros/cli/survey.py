"""`knitter survey`."""

import argparse

from knitter_ros.cli.common.offline import map_and_save, open_recordings
from knitter_ros.cli.common.options import settings_from
from knitter_ros.io.folder.map_folder import check_destination
from knitter_ros.io.plans.survey_plan import open_survey
from knitter_ros.jobs.survey import SurveyJob


def run(options: argparse.Namespace) -> int:
    settings = settings_from(options)
    check_destination(options.output)
    survey = open_survey(options.plan, settings, options.output)
    recordings = open_recordings(options.recordings, settings, use_laser=False)
    return map_and_save(SurveyJob(settings, survey), recordings, options.output, options.strict)
