import cv2
import numpy as np
import pytest
from photo_walks import photo_walk

from knitter_ros.io.messages import decode, encode, photos
from knitter_ros.io.messages.images import raw_photo
from knitter_ros.io.messages.types import deserialize, make, serialize
from knitter_ros.model.estimates import InertialSegment
from knitter_ros.model.sensors import CameraInfo, Label


def sent(message):
    return deserialize(serialize(message), message.__msgtype__, "cdr")


def test_records_survive_their_messages():
    sighting = photo_walk(1)[0].sightings[0]
    heard = photos.sighting_record(sent(photos.hypotheses_message(sighting)))
    assert np.allclose(heard.hypotheses, sighting.hypotheses, atol=1e-5)
    assert (heard.anchor, heard.turn) == pytest.approx((sighting.anchor, sighting.turn))
    features = photos.features_record(
        sent(photos.features_message(1.0, "", sighting.features))
    ).features
    assert np.array_equal(features.descriptors, sighting.features.descriptors)
    leg = InertialSegment(30.0, 16.0, 8.0, 0.5)
    assert photos.segment_record(sent(photos.segment_message(leg, "base_link"))) == leg
    turning = photos.segment_message(InertialSegment(30.0, 16.0, 8.0, 0.5, -0.2, 0.01), "base_link")
    heard_leg = photos.segment_record(sent(turning))
    assert (heard_leg.drift, heard_leg.drift_sigma) == pytest.approx((-0.2, 0.01))
    info = CameraInfo(1.0, "camera", 8, 6, (5.0, 5.0, 4.0, 3.0), "plumb_bob", (0.1, 0, 0, 0, 0))
    for record in (info, Label(2.0, "", "<b>=1+1")):
        _, type_name, to_message = encode.SENSOR_TOPICS[type(record)]
        assert decode.DECODERS[type_name](sent(to_message(record))) == record


def raw(encoding, pixel, padding=5, height=16):
    row = np.append(np.tile(np.array(pixel, np.uint8), 16), np.full(padding, 255, np.uint8))
    head = encode.header(1.0, "camera")
    return make("sensor_msgs/Image", head, height, 16, encoding, 0, len(row), np.tile(row, 16))


@pytest.mark.parametrize("bridged", [False, True])
@pytest.mark.parametrize(
    ("encoding", "pixel", "expected"),
    [
        ("rgb8", (200, 100, 0), (0, 100, 200)),
        ("bgra8", (200, 100, 0, 9), (200, 100, 0)),
        ("mono8", (70,), (70, 70, 70)),
        ("yuv422", (128, 126), (128, 128, 128)),
    ],
)
def test_a_raw_image_with_padded_rows_keeps_its_colours(encoding, pixel, expected, bridged):
    unpack = [pytest.importorskip("cv_bridge").CvBridge().imgmsg_to_cv2] if bridged else []
    data = raw_photo(sent(raw(encoding, pixel)), *unpack).data
    pixels = cv2.imdecode(np.frombuffer(data, np.uint8), cv2.IMREAD_COLOR)
    assert abs(pixels - np.array(expected)).max() <= 3


@pytest.mark.parametrize("message", [raw("32FC1", (1, 2, 3, 4)), raw("mono8", (1,), height=99)])
def test_an_image_that_is_no_photo_is_refused(message):
    with pytest.raises(ValueError, match=r"encoding|size"):
        raw_photo(message)
