"""Files as people save them, and files that are broken."""

import gzip

from hypothesis import strategies as st

SAVINGS = {
    "clean": str.encode,
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "UTF-16 with no mark": lambda text: text.encode("utf-16-be"),
    "Windows-1252": lambda text: text.encode("cp1252"),
    "CRLF": lambda text: text.replace("\n", "\r\n").encode(),
    "gzip": lambda text: gzip.compress(text.encode()),
    "empty rows": lambda text: text.replace("\n", "\n \n\n").encode(),
    "title": lambda text: f"Our cluster, in March\n\n{text}".encode(),
    "letter case": lambda text: text.replace("need", " NEED ").replace("class", "Class").encode(),
    "percent": lambda text: text.replace("0.42", "42%").encode(),
    "typographic": lambda text: (
        text.replace('= "', "= “").replace('"', "”").replace("-", "−").encode()
    ),
}


_JUNK = [
    '"',
    "[",
    "]",
    "{",
    "}",
    "=",
    ",",
    ";",
    "\n",
    "\t",
    "\0",
    "-",
    "0",
    "1e400",
    "%",
    "true",
    "[]",
    "{}",
    "[[1]]",
    "{a={b=1}}",
    "1979-05-27",
    "“",
    "\udcff",
]


@st.composite
def damaged(draw, samples):
    name, text = draw(st.sampled_from(samples))
    for _ in range(draw(st.integers(1, 3))):
        start = draw(st.integers(0, len(text)))
        if draw(st.booleans()) and "= " in text[start:]:
            start = text.index("= ", start) + 2
            end = (text + "\n").index("\n", start)
        else:
            end = start + draw(st.integers(0, 6))
        text = text[:start] + draw(st.sampled_from(_JUNK)) + text[end:]
    return name, text.encode(errors="surrogateescape")
