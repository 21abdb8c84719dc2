"""Any Unicode text as ASCII that pdflatex sets without further packages or fonts."""

import re
import unicodedata

from stpanel.tables import symbols

_MATH = {sign: f"\\{name}" for sign, name in (symbols.GREEK | symbols.OPERATORS).items()} | {
    **{"−": "-", "<": "<", ">": ">", "|": "|", "\\": r"\backslash", "~": r"\sim", "$": r"\$"},
    **{"{": r"\{", "}": r"\}", "°": r"{}^\circ", "′": "{}'", "µ": r"\mu", "∆": r"\Delta"},
}
# fmt: off
_TEXT = {
    "&": r"\&", "%": r"\%", "#": r"\#", "_": r"\_", "^": r"\^{}", '"': "''", "`": r"\`{}",
    "–": "--", "—": "---", "‘": "`", "’": "'", "“": "``", "”": "''", "…": r"\dots{}",
    "\xa0": "~", "\u2009": r"\,", "\u202f": r"\,", "§": r"$\mathsection$", "£": r"$\mathsterling$",
    "€": "EUR", "©": "(c)", "ß": r"\ss{}", "æ": r"\ae{}", "Æ": r"\AE{}", "œ": r"\oe{}",
    "Œ": r"\OE{}", "ø": r"\o{}", "Ø": r"\O{}", "ł": r"\l{}", "Ł": r"\L{}", "ı": r"\i{}",
    "đ": "d", "Đ": "D", "ð": "d", "þ": "th", "Þ": "Th", "⁄": "/", "‐": "-",
    **dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧο", "ABEZHIKMNOPTXo", strict=True)),
}
_ACCENTS = {
    "\u0300": "`", "\u0301": "'", "\u0302": "^", "\u0303": "~", "\u0304": "=", "\u0306": "u",
    "\u0307": ".", "\u0308": '"', "\u030a": "r", "\u030b": "H", "\u030c": "v", "\u0323": "d",
    "\u0326": "c", "\u0327": "c",
}
# fmt: on
_LETTER = re.compile(r"(.)([\u0300-\u036f]*)", re.DOTALL)


def escape(text: str) -> str:
    """A character that the standard fonts lack becomes its code, such as [U+4E2D]."""
    letters = _LETTER.findall(unicodedata.normalize("NFD", text).replace("=\u0338", "≠"))
    escaped = "".join(_letter(base, marks) for base, marks in letters)
    # A row that starts with [ or * would be read as an argument of the \\ before it.
    return "{}" + escaped if escaped.startswith(("[", "*")) else escaped


def mathematics(symbol: str) -> str:
    pieces, used = [], ""
    for script, text in symbols.runs(symbol):
        body = "".join(_math_letter(base, marks) for base, marks in _LETTER.findall(text))
        if script and script in used:  # TeX refuses two subscripts on one letter
            pieces.append("{}")
        used = used + script if script else ""
        pieces.append(f"{script}{{{body}}}" if script else body)
    return f"${''.join(pieces)}$" if pieces else ""


def _letter(base: str, marks: str) -> str:
    if base in _MATH:
        return f"${_math_letter(base, marks)}$"
    if base in _TEXT or base.isascii():
        letter = _TEXT.get(base, base if base.isprintable() else " ")
        for mark in marks:
            letter = f"\\{_ACCENTS[mark]}{{{letter}}}" if mark in _ACCENTS else letter
        return letter
    simpler = unicodedata.normalize("NFKC", base)
    if simpler == base:
        return f"{{[U+{ord(base):04X}]}}"
    script = {"<super>": "^", "<sub>": "_"}.get(unicodedata.decomposition(base).split()[0])
    return f"${{}}{script}{{{_math_letter(simpler, '')}}}$" if script else escape(simpler)


def _math_letter(base: str, marks: str) -> str:
    if base in _MATH:
        letter = _MATH[base] + (" " if _MATH[base][-1].isalpha() else "")
    elif re.fullmatch(r"[A-Za-z0-9+=*/(),.'\[\]]", base):
        letter = base
    else:
        letter = r"\ " if base == " " else f"\\mbox{{{escape(base)}}}"
    for mark in marks:
        letter = f"\\{symbols.ACCENTS[mark]}{{{letter}}}" if mark in symbols.ACCENTS else letter
    return letter
