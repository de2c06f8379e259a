import csv

import numpy as np
import pytest
from pushes import batched, entry, message, pushes
from walks import simulated_phone

from knitter_ros.io.recordings.recording import Recording
from knitter_ros.model.sensors import ImuSample, MagneticField, WifiScan
from knitter_ros.settings import Settings
from knitter_ros.web.batches import read_batch
from knitter_ros.web.clock import PhoneClock
from knitter_ros.web.phone import Phone

NOW = 1.8e9


def received(arrivals, phone=None):
    """`arrivals` are pairs of seconds and a body."""
    phone, records = phone or Phone(), []
    for second, body in arrivals:
        records += phone.release(NOW + second) + phone.update(read_batch(body), NOW + second)
    return records + phone.release(NOW + 1e4, everything=True), phone


def table(records, kind=ImuSample):
    own = [each for each in records if isinstance(each, kind)]
    if kind is MagneticField:
        return np.array([(each.stamp, *each.field) for each in own])
    return np.array([(each.stamp, *each.acceleration, *each.angular_velocity) for each in own])


def scans(records):
    return sorted(
        len(each.readings) for each in records if isinstance(each, WifiScan) and each.readings
    )


@pytest.fixture(scope="module")
def walk():
    records = simulated_phone()[1]
    return records, pushes(records)


def test_shuffled_and_repeated_batches_give_the_walk_on_our_clock(walk, random):
    records, bodies = walk
    arrivals = [(n + 1 + random.uniform(0, 2.5), body) for n, body in enumerate(bodies)]
    arrivals += [(second + 1, body) for second, body in arrivals[::7]]
    given = received(sorted(arrivals))[0]
    assert np.allclose(table(given)[:, 1:], table(records)[:, 1:])
    assert np.allclose(
        *(table(each, MagneticField)[:, 1:] for each in (given, records)), atol=1e-12
    )
    assert np.allclose(*(np.diff(table(each)[:, 0]) for each in (given, records)), atol=1e-4)
    assert 0 < table(given)[0, 0] - NOW < 2.6


@pytest.mark.parametrize("newest_first", [False, True])
def test_thirty_seconds_out_of_reach_lose_nothing(walk, newest_first):
    """The backlog comes at once, or in a trickle behind the new batches."""
    records, bodies = walk
    late = {n: 62 + (n - 30) / 2 if newest_first else 60.5 + n / 1e3 for n in range(30, 60)}
    given, phone = received(sorted((late.get(n, n + 1), each) for n, each in enumerate(bodies)))
    assert np.allclose(table(given)[:, 1:], table(records)[:, 1:])
    assert scans(given) == scans(records)
    assert not phone.notices.drops


def test_a_lost_batch_is_given_up_and_its_wifi_still_counts_later(walk):
    records, bodies = walk
    lost = next(n for n in range(20, 40) if read_batch(bodies[n]).wifi)
    phone, given = Phone(), []
    for n in (n for n in range(lost + 6) if n != lost):
        given += phone.update(read_batch(bodies[n]), NOW + n + 1)
    assert phone.stamp > NOW + lost + 5
    assert phone.notices.drops == {"batches that the phone never delivered": 1}
    given += received([(90, each) for each in (bodies[lost], *bodies[lost + 6 :])], phone)[0]
    assert scans(given) == scans(records)
    assert (np.diff(table(given)[:, 0]) > 0).all()


@pytest.mark.parametrize("name", ["inhand-27-steps-android", "inhand-28-steps-ios"])
def test_a_real_recording_pushed_reads_as_its_export(data, name):
    folder, readings = data / "formats" / "sensor_logger" / name, []
    for path in folder.glob("*.csv"):
        for row in csv.DictReader(path.read_text().splitlines()):
            if "x" in row:
                values = {axis: float(row[axis]) for axis in "xyz"}
                readings.append(entry(path.stem.lower(), int(row["time"]) / 1e9, **values))
    pushed = table(received(enumerate(batched(readings, 0.2)))[0])
    exported = table(Recording(folder, Settings()).records())
    assert len(pushed) == pytest.approx(len(exported), rel=0.01)
    assert np.allclose(pushed[:, 1:].mean(axis=0), exported[:, 1:].mean(axis=0), atol=0.02)


def test_a_test_push_a_second_phone_and_a_new_recording(walk):
    records = [each for each in walk[0] if isinstance(each, ImuSample)]
    first, second = pushes(records[:500]), pushes(records[500:1000], session="next")
    intruder = pushes(records[:100], session="other", device="other")
    test = message(0, [{"name": "test", "time": 1, "values": []}], session="test")
    given, phone = received(enumerate([test, *first, *intruder, test, *second]))
    assert np.allclose(table(given)[:, 1:], table(records[:1000])[:, 1:])
    assert list(phone.notices.drops) == ["batches of a second phone; a job follows one"]


def test_stamps_run_on_when_the_phones_clock_is_set_back():
    def still(start):
        return [entry("totalacceleration", start + n / 50, x=0, y=0, z=9.8) for n in range(50)]

    starts = [1.7e9 + n - 3600 * (n > 4) for n in range(10)]
    given, phone = received((n, message(n, still(start))) for n, start in enumerate(starts))
    assert len(given) == 500
    assert np.diff(table(given)[:, 0]).min() >= 0
    assert "set back" in phone.notices.summary()[-1].text


def test_the_clock_follows_a_drift_and_ignores_delays(random):
    clock = PhoneClock()
    for second in range(3600):
        true = 500 + second * (1 + 50e-6)
        clock.observe(second, true + 0.01 + random.exponential(0.2))
        stamp = clock.advance(second)
    assert stamp == pytest.approx(true, abs=0.03)


def test_bad_readings_spoil_only_themselves():
    good = entry("gyroscope", 1.7e9, x=1, y=2, z=3)
    bad = [good | {"time": each} for each in (None, "soon", 5, 10**400, [])]
    bad += [good | {"values": each} for each in (None, [], {"x": 1}, dict.fromkeys("xyz", 1e99))]
    batch = read_batch(message(0, [7, None, {"name": []}, *[good] * 3, *bad]))
    assert (len(batch.series["gyroscope"]), batch.unreadable) == (3, len(bad))
