"""Unit ids: cleaning, ordering and matching them, the same way for data and for weights.

Ids are an array of int64, or a pandas Index of text without surrounding spaces.
"""

import unicodedata
from collections import defaultdict
from collections.abc import Iterable
from difflib import get_close_matches
from typing import Any

import numpy as np
import pandas as pd

from stpanel.types import Array

Ids = Array | pd.Index
WHOLE_NUMBER = r"-?[0-9]{1,18}(\.0*)?"
NEAR_MATCH_CANDIDATES = 20_000


def factorize(values: Any) -> tuple[Array, Ids]:
    """Each value's position among the sorted distinct ids (-1 if it is blank), and those ids.

    Text that consists of whole numbers is sorted as numbers, so 2 comes before 10 in any file.
    """
    if isinstance(values, pd.Series) and isinstance(values.dtype, np.dtype):
        values = values.to_numpy()
    elif not isinstance(values, np.ndarray | pd.Series | pd.Index):
        values = pd.Series(list(values), dtype=object).infer_objects()
    if isinstance(values, np.ndarray) and values.dtype.kind == "i" and len(values):
        lowest, highest = int(values.min()), int(values.max())
        if highest - lowest < 4 * len(values) + 1000:
            return _factorize_range(values, lowest, highest)
    codes, distinct = pd.factorize(values)
    ids = clean(distinct)
    if isinstance(ids, np.ndarray):
        ids, rank = np.unique(ids, return_inverse=True)
    else:
        rank, ids = _sort_text(ids)
    return np.append(rank, -1)[codes], ids


def _factorize_range(values: Array, lowest: int, highest: int) -> tuple[Array, Array]:
    offsets = np.subtract(values, lowest, dtype=np.intp)
    present = np.zeros(highest - lowest + 1, dtype=bool)
    present[offsets] = True
    ids = np.flatnonzero(present) + lowest
    return (offsets if len(ids) == len(present) else (np.cumsum(present) - 1)[offsets]), ids


def _sort_text(ids: pd.Index) -> tuple[Array, pd.Index]:
    if ids.is_monotonic_increasing and ids.is_unique and len(ids) and ids[0] != "":
        rank = np.arange(len(ids))
    else:
        rank, ids = pd.factorize(ids.where(ids != ""), sort=True)
    numbers = _whole_numbers(ids)
    if numbers is None:
        return rank, ids
    order = np.argsort(numbers, kind="stable")
    return np.append(np.argsort(order), -1)[rank], ids[order]


def _whole_numbers(ids: pd.Index) -> Array | None:
    if not len(ids) or not ids[0].lstrip("-")[:1].isdigit():
        return None
    if not ids.str.fullmatch(WHOLE_NUMBER).all():
        return None
    return ids.str.replace(r"\.0*$", "", regex=True).astype("int64").to_numpy()


def clean(values: Any) -> Ids:
    """The values as ids, in their order. A missing one becomes empty text."""
    if isinstance(values, np.ndarray) and values.dtype.kind == "i":
        return values.astype(np.int64, copy=False)
    index = pd.Index(values if hasattr(values, "dtype") else list(values), tupleize_cols=False)
    if isinstance(index, pd.CategoricalIndex):
        index = pd.Index(np.asarray(index))
    if index.dtype.kind in "iuf" and not index.hasnans:
        numbers = index.to_numpy()
        if (np.abs(numbers) < 2**63).all() and (numbers % 1 == 0).all():
            return numbers.astype(np.int64)
    if index.inferred_type == "string":
        return index.fillna("").str.strip()
    return pd.Index([as_text(value) for value in index], dtype=str)


def as_text(value: Any) -> str:
    if value is None or (pd.api.types.is_scalar(value) and pd.isna(value)):
        return ""
    if isinstance(value, float | np.floating) and value.is_integer():
        return str(int(value))
    return str(value).strip()


def same(a: Ids, b: Ids) -> bool:
    if a is b:
        return True
    if len(a) != len(b) or isinstance(a, np.ndarray) != isinstance(b, np.ndarray):
        return False
    return bool((a == b).all() if isinstance(a, np.ndarray) else a.equals(b))


def locate(wanted: Iterable[Any], among: Iterable[Any]) -> Array:
    """The position in `among`, whose ids are distinct, of each wanted id, or -1.

    An id without an exact match takes the one that differs only in leading zeros, in being text
    or a number, in inner spaces or in how accents are encoded, if exactly one does.
    """
    left, right = clean(wanted), clean(among)
    if same(left, right):
        return np.arange(len(left))
    if isinstance(left, np.ndarray) and isinstance(right, np.ndarray):
        return pd.Index(right).get_indexer(left)
    numbers = [ids if isinstance(ids, np.ndarray) else _whole_numbers(ids) for ids in (left, right)]
    if all(ids is not None and pd.Index(ids).is_unique for ids in numbers):
        return pd.Index(numbers[1]).get_indexer(numbers[0])
    numeric = isinstance(left, np.ndarray) or isinstance(right, np.ndarray)
    left, right = pd.Index(left).astype(str), pd.Index(right).astype(str)
    positions = np.full(len(left), -1) if numeric else right.get_indexer(left)
    if (positions < 0).any():
        _match_loosely(left.tolist(), right.tolist(), positions)
    return positions


def _match_loosely(wanted: list[str], among: list[str], positions: Array) -> None:
    candidates, claimants = defaultdict(list), defaultdict(set)
    for position, text in enumerate(among):
        candidates[_loose(text)].append(position)
    keys = [_loose(text) for text in wanted]
    for key, text in zip(keys, wanted, strict=True):
        claimants[key].add(text)
    for i in np.flatnonzero(positions < 0):
        if len(candidates[keys[i]]) == len(claimants[keys[i]]) == 1:
            positions[i] = candidates[keys[i]][0]


def _loose(text: str) -> str:
    text = " ".join(unicodedata.normalize("NFC", text).split())
    whole, _, fraction = text.partition(".")
    return whole.lstrip("0") or "0" if whole.isdigit() and not fraction.strip("0") else text


def near_match(wanted: Any, among: Ids) -> str | None:
    """The id that a misspelt one may stand for."""
    names = {_loose(str(name)).casefold(): str(name) for name in among[:NEAR_MATCH_CANDIDATES]}
    key = _loose(str(wanted)).casefold()
    if key.isdigit():
        return names.get(key)
    near = get_close_matches(key, names, n=1, cutoff=0.7)
    return names[near[0]] if near else None
