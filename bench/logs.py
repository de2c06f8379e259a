"""Phone walks as logs, so that the stages run once for many uses."""

from knitter_ros.io.plans.survey_plan import open_survey
from knitter_ros.jobs.phone import PhoneJob
from knitter_ros.jobs.survey import SurveyJob
from knitter_ros.settings import Settings


def log_of(name, records):
    job = PhoneJob(Settings())
    job.add_walk(name, records)
    return job.logs[0]


def surveyed(plan, logs, start=""):
    settings = Settings(start=start)
    job = SurveyJob(settings, open_survey(plan, settings))
    for log in logs:
        job.begin_walk(log.name)
        job.logs[-1] = log
    return job.finish().main_floor
