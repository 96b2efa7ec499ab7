"""PNG pictures as base64 text."""

import base64
import io
import struct
import zlib

import numpy as np

from stream.arrays import Bytes

_LARGEST_STORED_BYTES = 4096
_GREY, _RGB = 0, 2


def encode_png(picture: Bytes) -> str:
    """From a (rows, columns) grey or (rows, columns, 3) RGB picture."""
    encoded = _stored(picture) if picture.nbytes <= _LARGEST_STORED_BYTES else _compressed(picture)
    return base64.b64encode(encoded).decode("ascii")


def decode_png(text: str) -> Bytes:
    from PIL import Image

    return np.asarray(Image.open(io.BytesIO(base64.b64decode(text)), formats=["PNG"]))


def _compressed(picture: Bytes) -> bytes:
    from PIL import Image

    file = io.BytesIO()
    Image.fromarray(picture).save(file, "PNG", compress_level=1)
    return file.getvalue()


def _stored(picture: Bytes) -> bytes:
    """An alert's pictures shrink little, and an encoder would let the GIL go several times while the alert waits."""
    (rows, columns), values, step = picture.shape[:2], picture.tobytes(), picture[0].nbytes
    unfiltered = b"".join([b"\0" + values[start : start + step] for start in range(0, len(values), step)])
    one_stored_block = b"\x78\x01\x01" + struct.pack("<HH", len(unfiltered), len(unfiltered) ^ 0xFFFF) + unfiltered
    chunks = (
        b"IHDR" + struct.pack(">IIBBBBB", columns, rows, 8, _GREY if picture.ndim == 2 else _RGB, 0, 0, 0),
        b"IDAT" + one_stored_block + struct.pack(">I", zlib.adler32(unfiltered)),
        b"IEND",
    )
    framed = [struct.pack(">I", len(chunk) - 4) + chunk + struct.pack(">I", zlib.crc32(chunk)) for chunk in chunks]
    return b"\x89PNG\r\n\x1a\n" + b"".join(framed)
