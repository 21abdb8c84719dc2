"""Text to numbers: missing-value markers, decimal commas and thousands separators."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from stpanel.errors import InputError
from stpanel.types import Array

MISSING = (
    *("", "NA", "N/A", "n/a", "na", "n.a.", "NaN", "nan", "NAN", "NULL", "null", "None", "<NA>"),
    *("#N/A", "#NV", "\\N", ".", "..", "...", "…", ":", "-", "--", "–", "—"),
    *(f".{letter}" for letter in "abcdefghijklmnopqrstuvwxyz"),  # Stata's
)
PLAIN = r"[-+]?(([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?|[iI]nf|[iI]nfinity|INF)"
TRUTH = {"true": "1", "false": "0"}
# Whole numbers that a conversion would spoil as ids: 01001, 12E3, and those too long for a float.
CODE = r"0\d+|\d+[eE]\d+|\d{16,}"
SPACES = " '’\u00a0\u202f\u2009"
NOTATION = {
    ".": rf"[-+]?((\d+|[1-9]\d{{0,2}}(,\d\d)*([,{SPACES}]\d{{3}})+)(\.\d*)?|\.\d+)([eE][-+]?\d+)?",
    ",": rf"[-+]?((\d+|[1-9]\d{{0,2}}([.{SPACES}]\d{{3}})+)(,\d+)?|,\d+)([eE][-+]?\d+)?",
}
EITHER = r"[-+]?[1-9]\d{0,2}[.,]\d{3}"
SAMPLE = 2_000


def is_blank(values: pd.Series) -> Array:
    if values.dtype.kind != "O":
        return values.isna().to_numpy()
    return (values.isna() | values.astype(str).str.strip().eq("")).to_numpy(bool, na_value=True)


def to_numbers(values: pd.Series) -> tuple[Array, Array | None]:
    """The column as floats, and a mask of the cells that hold other text, if any do."""
    kind = values.dtype.kind
    if kind in "fiub":
        if isinstance(values.dtype, np.dtype):
            return values.to_numpy().astype(float, copy=False), None
        return values.to_numpy(float, na_value=np.nan), None
    if kind in "mMc":
        raise InputError(
            f"The column {values.name} holds {values.dtype} values. Convert them to real numbers."
        )
    text = values.astype(str).str.strip().fillna("")
    plain = text.str.fullmatch(PLAIN).to_numpy(bool)
    other = ~plain & ~text.isin(MISSING).to_numpy()
    if other.any():
        truth = text[other].str.lower().map(TRUTH)
        text[other] = truth.to_numpy()
        plain = plain.copy()
        plain[other] = truth.notna().to_numpy()
        other &= ~plain
    return _cast(text.where(plain), pa.float64()), other if other.any() else None


def _cast(text: pd.Series, kind: pa.DataType) -> Array:
    return pc.cast(pa.array(text), kind).to_numpy(zero_copy_only=False)


def decimal_mark(columns: Iterable[pd.Series], delimiter: str | None) -> str | None:
    """The decimal mark that a table's first rows show, or else its delimiter. None if in doubt."""
    text = pd.concat([column.head(SAMPLE) for column in columns], ignore_index=True).astype(str)
    point, comma = (text.str.fullmatch(NOTATION[mark]) for mark in ".,")
    points, commas = (point & ~comma).sum(), (comma & ~point).sum()
    if points or commas:
        return "," if commas > points else "."
    either = text[text.str.fullmatch(EITHER)]
    if delimiter == ",":
        return "."
    if either.str.contains(",").any():
        return "," if delimiter == ";" else None
    return None if delimiter == ";" else "."


def convert(text: pd.Series, decimal: str | None) -> pd.Series:
    """A column of a file as integers or floats, or as text where it is not all numbers.

    Codes such as 01001 stay text. `decimal` settles only numbers that could be read both ways.
    """
    head = text.head(SAMPLE)
    head = head[~head.isin(MISSING)]
    if len(head) and not head.str.fullmatch(r"[^\pL]*\d[^\pL]*([eE][-+]?\d+)?").any():
        return text.where(text != "")
    missing = text.isin(MISSING)
    filled = text.where(~missing) if missing.any() else text
    numbers = _plain_numbers(filled, decimal)
    if numbers is None:
        rewritten = _rewrite(filled, decimal)
        numbers = _plain_numbers(rewritten, ".")
        text = rewritten.where(~missing, text)
    if numbers is None or missing.all() or _are_codes(filled, numbers):
        return text.where(text != "")
    return pd.Series(numbers, index=text.index, name=text.name)


def _plain_numbers(text: pd.Series, decimal: str | None) -> Array | None:
    try:
        numbers = _cast(text, pa.float64())
    except pa.ArrowInvalid:
        return None
    if decimal != "." and text.str.fullmatch(EITHER).any():
        return None
    if text.hasnans or (numbers != np.floor(numbers)).any():
        return numbers
    try:
        return _cast(text, pa.int64())
    except pa.ArrowInvalid:
        return numbers


def _are_codes(text: pd.Series, numbers: Array) -> bool:
    if numbers.dtype.kind == "i":
        return bool((text.str.startswith("0") & (numbers != 0)).any())
    return not (numbers > np.floor(numbers)).any() and bool(text.str.fullmatch(CODE).any())


def _rewrite(text: pd.Series, decimal: str | None) -> pd.Series:
    """Local notation as plain notation, if most of the column is numbers."""
    bare = text.str.replace("[−–]", "-", regex=True)
    bare = bare.str.replace(r"^\((.*)\)$", r"-\1", regex=True)
    bare = bare.str.replace(r"^(.*\d)-$", r"-\1", regex=True)
    bare = bare.str.replace(r"[\s\x{a0}]*[$€£¥][\s\x{a0}]*", "", regex=True)
    readable = {mark: bare.str.fullmatch(pattern) for mark, pattern in NOTATION.items()}
    points, commas = readable["."].sum(), readable[","].sum()
    if 2 * max(points, commas) < text.count():
        return text
    either = bare[bare.str.fullmatch(EITHER)]
    if points == commas and decimal is None and len(either):
        raise InputError(
            f"In the column {text.name}, the mark in {either.iloc[0]} may be a decimal mark or a "
            "thousands separator. Say which with decimal='.' or ',' (--decimal), or save the "
            "file without thousands separators and with commas between the fields."
        )
    mark = (decimal or ".") if points == commas else ".,"[int(commas > points)]
    separator = "," if mark == "." else "."
    plain = bare.str.replace(f"[{separator}{SPACES}]", "", regex=True).str.replace(",", ".")
    return plain.where(readable[mark], text)
