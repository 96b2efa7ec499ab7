import base64

import cv2
import numpy as np
import pytest

from sinks.png import decode_png, encode_png


@pytest.mark.parametrize("shape", [(1, 1), (4096, 1), (32, 32, 3), (32, 7, 3), (64, 65), (24, 320, 3)], ids=str)
def test_two_decoders_read_back_small_and_large_pictures_of_any_strides(shape):
    picture = np.random.default_rng(0).integers(0, 256, shape, np.uint8)[::-1]
    text = encode_png(picture)
    np.testing.assert_array_equal(decode_png(text), picture)
    by_libpng = cv2.imdecode(np.frombuffer(base64.b64decode(text), np.uint8), cv2.IMREAD_UNCHANGED)
    np.testing.assert_array_equal(by_libpng[..., ::-1] if picture.ndim == 3 else by_libpng, picture)
