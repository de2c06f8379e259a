"""`knitter survey`."""

import argparse

from knitter_ros.cli.offline import map_and_save
from knitter_ros.cli.options import settings_from
from knitter_ros.phone_mapping import PhoneMapper
from knitter_ros.recordings.recording import Recording
from knitter_ros.storage.map_folder import check_destination
from knitter_ros.storage.plans.survey_plan import open_survey


def run(options: argparse.Namespace) -> int:
    settings = settings_from(options)
    check_destination(options.output)
    survey = open_survey(options.plan, settings, options.output)
    recordings = [Recording(path, settings, use_laser=False) for path in options.recordings]
    return map_and_save(PhoneMapper(settings, survey), recordings, settings, options.output)
