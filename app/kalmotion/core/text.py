"""Text files as people save them."""

import codecs
import re

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_JAPANESE_WORD = re.compile("[\u3040-\u30ff\u4e00-\u9fff]{2}")


def decode(content: bytes) -> str:
    """Return the text, with plain line ends and spaces. Numbers read the same in every encoding that is guessed."""
    text = _characters(content).replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text.replace("\u00a0", " ").lstrip("\ufeff").rstrip("\x1a\0")


def _characters(content: bytes) -> str:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return content.decode(encoding, errors="replace")
    head = content[:400]
    for zeros, letters, encoding in ((head[1::2], head[::2], "utf-16-le"), (head[::2], head[1::2], "utf-16-be")):
        if zeros.count(0) > 0.7 * len(zeros) and letters.count(0) < 0.05 * len(letters):
            return content.decode(encoding, errors="replace")
    try:
        return content.decode("utf-8")
    except UnicodeDecodeError:
        japanese = content.decode("cp932", errors="replace")
        if "\ufffd" not in japanese[:-1] and _JAPANESE_WORD.search(japanese):
            return japanese
        return content.decode("cp1252", errors="replace")


def one_line(text: str) -> str:
    """Return a person's words as one line, which the headers of text formats and XML can hold; raise if they cannot."""
    if not (line := " ".join(text.split())):
        raise ValueError("it must not be empty")
    if any(letter < " " or letter in "\ufffe\uffff" for letter in line):
        raise ValueError("it holds a control character; write it as plain text")
    return line
