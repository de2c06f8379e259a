"""A walk as Sensor Logger pushes it, and a client for a bridge that a test has started."""

import json
import urllib.error
import urllib.request

from knitter_ros.model.sensors import ImuSample, MagneticField, WifiScan

DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def entry(name, stamp, **values):
    return {"name": name, "time": round(stamp * 1e9), "values": values}


def entries(record):
    """On Android's axes and in its units."""

    def vector(name, values, unit=1.0):
        forward, left, up = (unit * each for each in values)
        return entry(name, record.stamp, x=-left, y=forward, z=up)

    if isinstance(record, ImuSample):
        return [
            vector("totalacceleration", record.acceleration),
            vector("gyroscope", record.angular_velocity),
        ]
    if isinstance(record, MagneticField):
        return [vector("magnetometer", record.field, 1e6)]
    if isinstance(record, WifiScan):
        return [
            entry(
                "wifi",
                record.stamp,
                bssid=r.bssid,
                ssid=r.ssid,
                level=r.dbm,
                timestamp=record.stamp - r.age,
            )
            for r in record.readings
        ]
    return []


def message(number, payload, session="walk", device="phone"):
    body = {"messageId": number, "sessionId": session, "deviceId": device, "payload": payload}
    return json.dumps(body).encode()


def batched(readings, period=1.0, **names):
    """One body for each period, from entries in any order."""
    start, payloads = min(each["time"] for each in readings), {}
    for each in readings:
        payloads.setdefault((each["time"] - start) // round(period * 1e9), []).append(each)
    return [message(n, payloads[key], **names) for n, key in enumerate(sorted(payloads))]


def pushes(records, **options):
    return batched([each for record in records for each in entries(record)], **options)


def request(url, body=None, **headers):
    """The status and the body of the reply."""
    try:
        with DIRECT.open(urllib.request.Request(url, body, headers), timeout=30) as reply:
            return reply.status, reply.read()
    except urllib.error.HTTPError as refusal:
        with refusal:
            return refusal.code, refusal.read()
