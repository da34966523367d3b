"""Bytes to text."""

import codecs
import re

import charset_normalizer

from market_data.files.tables._cells import FileSource

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = [f"cp{page}" for page in (1250, 1251, 1252, 1253, 1254, 1255, 1256, 932, 949, 950)] + [
    "gb18030"
]
_SAMPLE_BYTES = 2**20


def as_utf8(content: bytes, source: FileSource) -> bytes:
    """`content` as valid UTF-8 without a byte-order mark."""
    marked = next((name for mark, name in _MARKS.items() if content.startswith(mark)), None)
    encoding = marked or source.options.encoding or _unmarked_encoding(content, source)
    try:
        if encoding != "utf-8" or not content.isascii():
            content = content.decode(encoding).lstrip("\ufeff").encode()
    except LookupError:
        raise source.error(f"{encoding!r} is not an encoding; try cp1252 or utf-8") from None
    except UnicodeError as error:
        line = content.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise source.error(
            f"line {line} is not {encoding} text; name the code page with encoding= (--encoding)"
        ) from None
    content = content.removesuffix(b"\x1a")  # the end-of-file mark of old exports
    if b"\0" in content:
        raise source.error("this is not text, a workbook or Parquet: it holds zero bytes")
    return content


def _unmarked_encoding(content: bytes, source: FileSource) -> str:
    start = content[:1000]
    if start.count(0) > len(start) / 4:
        return "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    if content.isascii() or _decodes(content, "utf-8"):
        return "utf-8"
    sample = b"\n".join(line for line in content[:_SAMPLE_BYTES].splitlines() if not line.isascii())
    as_unicode = re.findall(r"[^\0-\x7f]", sample.decode(errors="replace"))
    if 2 * as_unicode.count("\ufffd") < len(as_unicode):  # UTF-8 with stray bytes, whose line is then named
        return "utf-8"
    guess = "cp1252" if _decodes(content, "cp1252") else "cp850"
    # Statistics need whole words of another script; lone accents are almost always Western.
    if re.search(rb"[\x80-\xff]{3}", sample):
        best = charset_normalizer.from_bytes(sample, cp_isolation=_CODE_PAGES).best()
        guess = best.encoding if best else guess
    source.guessed_encoding = guess
    return guess


def _decodes(content: bytes, encoding: str) -> bool:
    try:
        content.decode(encoding)
    except UnicodeError:
        return False
    return True
