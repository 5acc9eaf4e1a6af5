"""Read a column of money as people write it: "$1,200", "1.200,50 €", "CHF 1'200.-", "(350)", "£1.2m"."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from fleetage.arrays import Floats, Ints, Mask
from fleetage.fleet.limits import MAX_NUMBER
from fleetage.ingestion.values.cells import ascii_digits, distinct
from fleetage.ingestion.values.numbers import NumberText

_CODES = "USD|CAD|AUD|NZD|SGD|HKD|EUR|GBP|CHF|SEK|NOK|DKK|ISK|PLN|CZK|HUF|RON|TRY|JPY|CNY|KRW|INR|BRL|MXN|CLP|COP|ZAR"
_CURRENCY = re.compile(
    rf"(?:(?<![A-Za-z])(?:US|CA?|AU?|NZ|HK|S|R))?\$|[£¥\u20a0-\u20c0]"
    rf"|(?<![^\W\d])(?:(?i:{_CODES}|euros?|kr|zł|kč|s?fr|rs)\.?|R(?=\s?\d))(?![^\W\d])"
)
_SAME = {"EUR": "€", "EURO": "€", "EUROS": "€", "GBP": "£", "JPY": "¥", "INR": "₹", "FR": "CHF", "SFR": "CHF"}
_SAME |= {"US$": "USD", "C$": "CAD", "CA$": "CAD", "A$": "AUD", "AU$": "AUD", "NZ$": "NZD", "R$": "BRL", "RS": "₹"}
_SUFFIXES = {"k": 1e3, "tsd": 1e3, "thousand": 1e3, "m": 1e6, "mn": 1e6, "mio": 1e6, "million": 1e6, "bn": 1e9}
_SUFFIX = re.compile(rf"(?i)(?<=\d)\s*({'|'.join(_SUFFIXES)})\.?$")
_PLAIN = re.compile(r"[0-9.,]*")
_ONE_MARK = re.compile(r"-?[1-9]\d{0,2}([.,])\d{3}")


@dataclass(frozen=True)
class MoneyColumn:
    """`value` is NaN where a cell is blank or unreadable. `currency` is each row's place in `currencies`."""

    value: Floats
    blank: Mask
    currency: Ints
    currencies: list[str]


def read_money(column: pa.Array, place: str, decimal: str | None, delimiter: str | None) -> MoneyColumn:
    cells, codes = distinct(column)
    amounts = [_amount(cell) for cell in cells]
    text = NumberText(pa.array([number for number, _, _ in amounts], pa.string()), place)
    numbers = text.resolve(decimal or _implied_decimal(amounts, delimiter), "any", delimiter, ())
    value = numbers.value * np.array([scale for _, _, scale in amounts])
    value[numbers.percent | (value > MAX_NUMBER)] = np.nan
    currencies, currency = distinct(pa.array([sign for _, sign, _ in amounts], pa.string()))
    return MoneyColumn(value[codes], numbers.blank[codes], currency[codes], currencies)


def different_currencies(signs: Iterable[str]) -> list[str]:
    """Those that surely differ. A bare "$" or "kr" goes with any one code of its family."""
    found = set(signs) - {""}
    for bare, last in (("$", "D"), ("KR", "K")):
        if any(sign.endswith(last) for sign in found):
            found.discard(bare)
    return sorted(found)


def _amount(cell: str) -> tuple[str, str, float]:
    """A cell's bare number, its currency, and the scale of a suffix such as "k"."""
    if _PLAIN.fullmatch(cell):
        return _without_lakhs(cell), "", 1.0
    text, sign, scale = ascii_digits(cell[:60]), "", 1.0
    if found := _CURRENCY.search(text):
        sign = found[0].upper().rstrip(".")
        text = text[: found.start()] + text[found.end() :]
    text = re.sub(r"(?<=\d)[.,][-–—]{1,2}$", "", text.strip())  # "1.200,-" has no cents
    if negative := re.fullmatch(r"\(\s*(\d.*?)\s*\)|(\d.*?)\s*-|[-−]\s*(\d.*)", text):  # as accounts write it
        text = "-" + next(filter(None, negative.groups()))
    if suffix := _SUFFIX.search(text):
        if suffix[1] == "m" and not sign:  # more likely metres
            return cell, "", 1.0
        text, scale = text[: suffix.start()], _SUFFIXES[suffix[1].lower()]
    return _without_lakhs(text), _SAME.get(sign, sign), scale


def _without_lakhs(number: str) -> str:
    """Indian grouping, 12,50,000, can mean nothing else."""
    grouped = number.count(",") > 1 and re.fullmatch(r"\d\d?(,\d\d)+,\d{3}(\.\d+)?", number)
    return number.replace(",", "") if grouped else number


def _implied_decimal(amounts: list[tuple[str, str, float]], delimiter: str | None) -> str | None:
    """Prices do not have three decimals, so the mark in "$1,200" or "1.200 €" groups thousands.

    Without a currency, "1.200" may be in millions, and so may "1,200" where semicolons suggest decimal commas.
    """
    implied = set()
    for number, sign, scale in amounts:
        if found := _ONE_MARK.fullmatch(number):
            if scale != 1:
                implied.add("point" if found[1] == "." else None)
            elif sign or (found[1] == "," and delimiter != ";"):
                implied.add("point" if found[1] == "," else "comma")
    return implied.pop() if len(implied) == 1 else None
