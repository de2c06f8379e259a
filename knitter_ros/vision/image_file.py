"""Identifies an image file and checks its size, without decoding its pixels."""

import io
import struct

from PIL import Image, JpegImagePlugin, PngImagePlugin, UnidentifiedImageError

MOST_PIXELS = 100_000_000  # of an image that is decoded whole; bounds the memory
MOST_JPEG_PIXELS = 400_000_000  # more, as a JPEG decodes at a smaller size
HEIC_BRANDS = b"heic", b"heix", b"hevc", b"heim", b"heis", b"mif1", b"msf1"
OTHER_FORMATS = "BMP", "PPM", "TIFF", "WEBP"
# What the decoders raise on a damaged file.
DAMAGE = (
    OSError,
    SyntaxError,
    ValueError,
    EOFError,
    IndexError,
    TypeError,
    RuntimeError,
    struct.error,
)


def open_image(data: bytes) -> Image.Image:
    """A ValueError says what is wrong, in words that follow the file's name."""
    if data[4:12] == b"ftypavif":
        raise ValueError("is an AVIF photo; convert it to JPEG")
    image: Image.Image
    try:
        # Image.open has a process-wide pixel limit that the largest phone cameras exceed.
        if data.startswith(b"\xff\xd8"):
            image = JpegImagePlugin.JpegImageFile(io.BytesIO(data))
        elif data.startswith(b"\x89PNG"):
            image = PngImagePlugin.PngImageFile(io.BytesIO(data))
        elif data[4:8] == b"ftyp" and data[8:12] in HEIC_BRANDS:
            from pi_heif import HeifImageFile

            image = HeifImageFile(io.BytesIO(data))
        else:
            image = Image.open(io.BytesIO(data), formats=OTHER_FORMATS)
    except ImportError as error:
        raise ValueError(
            "is a HEIC photo, and the library for those is missing; run `pip install pi-heif`"
        ) from error
    except Image.DecompressionBombError as error:
        raise ValueError("has too many pixels; shrink it, or save it as JPEG") from error
    except UnidentifiedImageError as error:
        raise ValueError("is not an image; give a JPEG, a HEIC or a PNG") from error
    except DAMAGE as error:
        raise ValueError("is cut off or damaged; copy it again") from error
    most = MOST_JPEG_PIXELS if image.format == "JPEG" else MOST_PIXELS
    if image.width * image.height > most:
        raise ValueError(f"has more than {most // 10**6} megapixels; shrink it")
    return image
