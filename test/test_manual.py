"""The manual's links, commands and example are those of the product."""

import re
import shlex
from pathlib import Path

import numpy as np
import pytest
from scenes import room_bag
from walks import route, walk_along

from knitter_ros.cli.main import build_parser
from knitter_ros.io.config import read_config
from knitter_ros.localization.motion_model import step_motion
from knitter_ros.localization.particle_filter import ParticleFilter
from knitter_ros.localization.resampling import Bins
from knitter_ros.settings import Settings

PROJECT = Path(__file__).parent.parent
PAGES = [PROJECT / "README.md", *sorted((PROJECT / "docs").glob("*.md"))]


def anchors(page):
    titles = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere_and_commands_parse(page):
    for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / name if name else page
        assert target.exists()
        assert not anchor or anchor in anchors(target)
    for line in re.findall(r"^    knitter (.*)", page.read_text(), re.MULTILINE):
        assert build_parser().parse_args(shlex.split(line, comments=True)).command
    assert page == PAGES[0] or f"docs/{page.name}" in PAGES[0].read_text()


def test_the_apis_example_runs(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    room_bag(tmp_path / "walk")
    exec(re.search("```python(.*?)```", (PROJECT / "docs/api.md").read_text(), re.DOTALL)[1])
    assert "Walk 4 m" in capsys.readouterr().out


def test_the_architecture_names_files_that_exist_and_its_sensor_model_works(random):
    text = (PROJECT / "docs/architecture.md").read_text()
    files = [
        path.as_posix() for top in ("knitter_ros", "test") for path in (PROJECT / top).rglob("*.py")
    ]
    for name in re.findall(r"`([\w/]+\.py)`", text):
        assert any(each.endswith(f"/{name}") for each in files), name
    exec(re.search("```python(.*?)```", text, re.DOTALL)[1], example := {"np": np})
    states = np.column_stack([random.uniform(0, 30, 500), np.zeros((500, 4))])
    model = example["beacon_model"]((0, 0), {1: 12.0})
    particles = ParticleFilter(states, step_motion, [model], Bins(1, 1), 500, random)
    particles.update(walk_along(route((0, 0), (1, 0))).increments[0])
    assert particles.weights @ particles.states[:, 0] == pytest.approx(12, abs=0.3)


def test_the_sample_configurations_are_valid():
    samples = [Settings().updated(read_config(each)) for each in PROJECT.glob("config/samples/*")]
    assert sorted(each.max_range for each in samples) == [12, 30]


def test_the_messages_in_the_troubleshooting_page_are_the_products():
    sources = (path.read_text() for path in (PROJECT / "knitter_ros").rglob("*.py"))
    source = re.sub(r'"\n *f?"', "", "".join(sources))
    text = (PROJECT / "docs/troubleshooting.md").read_text()
    firsts = re.findall(r"^\| (`.*?) \|", text.partition("## Reasons")[2], re.MULTILINE)
    quoted = [each for cell in firsts for each in re.findall("`(.*?)`", cell)]
    assert len(quoted) > 80
    assert not [each for each in quoted if each not in source]
