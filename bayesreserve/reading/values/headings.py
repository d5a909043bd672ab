"""What headings and titles mean."""

import re
import unicodedata
from functools import lru_cache

_PERIOD = r"(?:year|yr|half|half year|quarter|qtr|month|mth|period|date|dt)s?"
_ORIGIN = re.compile(
    r"(?:origins?|orig|accident|acc|acct|loss|occurrence|occ|incident|injury|event|underwriting|uw"
    rf"|policy|treaty|contract|cohort|exposure|fiscal|financial) ?{_PERIOD}"
    r"(?:(?: start| end| ending)(?: date)?)?"
    rf"|{_PERIOD} of (?:origin|loss|accident|account|occurrence|injury)"
    r"|(?:origin|accident|exposure) (?:start|begin|from|end)(?: date)?"
    r"|origins?|cohort|accident|a ?[yqm]|uw ?[yq]?|uy|yoa|dol|(?:annee (?:de )?)?survenance"
    r"|(?:schaden|anfall)jahr"
)
_MAYBE_ORIGIN = re.compile(
    rf"{_PERIOD}|[pfr]y|(?:report|notification) ?{_PERIOD}|annee|jahr|ano|w"
    rf"|(?:{_PERIOD} ?)?(?:start|begin|beginning|from)(?: ?date| of {_PERIOD})?"
)
_TRANSACTION = re.compile(
    r"(?:transaction|trans|txn|tran|payment|pay|paid|posting|booking|movement|entry) ?(?:date|dt)"
    r"|date (?:of )?(?:payment|paid|transaction)"
)
_VALUATION = re.compile(
    r"(?:valuation|val|evaluation|eval|as (?:of|at)|asof|asat|valued(?: at)?|calendar|cal|payment"
    rf"|transaction|accounting|statement|snapshot|reporting|balance) ?(?:{_PERIOD})?(?: end)?"
    r"|cy|(?:year|quarter|month|period) end(?:ing)?|development date|kalenderjahr"
)
_AGE = re.compile(
    rf"(?:(?:development|dev) ?)?(?:age|maturity)(?: (?:in )?(?:{_PERIOD}|mos?|m))?|months?"
    rf"|{_PERIOD} (?:of )?(?:development|developed|maturity|elapsed)"
)
_LAG = re.compile(
    rf"(?:development|develop|devel|devt|dev|lag|delay|duration) ?(?:lag|index|no)? ?(?:in )?"
    rf"(?:{_PERIOD})?|d[yqm]?|developpement|abwicklungsjahr|entwicklungsjahr"
)
_MEASURES = {
    "paid": r"(?:cum|incr?)?paid\w*|payments?|pd|paiements?|payes?|reglements?|bezahlt|zahlungen",
    "incurred": r"(?:cum|incr?)?incur\w*|incd|reported|charges?|aufwand",
    "case": r"case|outstandings?|o s|os|osl?r|ocr|rbns",
    "bulk": r"bulk",
    "premium": r"\w*premiums?|prem|[ng]?[ew]p|exposures?|primes?|pramien?",
}
_NOT_MONEY = re.compile(
    r"\b(?:counts?|cnt|numbers?(?! format)|num|nr|ratios?|factors?|ldfs?|link|age to age|ata"
    r"|percent\w*|pct|averages?|avgs?|severit(?:y|ies)|sev|frequenc(?:y|ies)|freq|ultimates?"
    r"|projected|projections?|completed|fitted|expected|not reported|no of|per (?:claim|policy)"
    r"|coefficients?|facteurs?|faktor(?:en)?|nombres?|anzahl|lr)\b"
)
_QUALIFIERS = (
    r"cum|cumulative|cumul\w*|incr?|incremental|non|loss(?:es)?|claims?|amounts?|amt|net|gross"
    r"|total|to|date|itd|and|of|in|period|alae|dcc|reserves?|triangle|movements?|changes?|\d+"
)
_UNITS = {"month|mth|mos?|m": 1, "quarter|qtr|q": 3, "half|h": 6, "year|yr|y": 12}


@lru_cache(maxsize=4096)
def words(text: str) -> str:
    """Lower-case words without accents: "CumPaidLoss_C" is "cum paid loss c"."""
    plain = unicodedata.normalize("NFKD", text[:300]).encode("ascii", "ignore").decode()
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})", " ", plain)
    return " ".join(re.findall(r"[a-z]+|\d+", spaced.lower()))


def time_role(heading: str) -> str | None:
    """origin, maybe origin, transaction, valuation, age or dev."""
    patterns = {
        "origin": _ORIGIN,
        "transaction": _TRANSACTION,
        "valuation": _VALUATION,
        "dev": _LAG,
        "maybe origin": _MAYBE_ORIGIN,
        "age": _AGE,
    }
    if words(heading) == "months":
        return "age"
    for text in (words(heading), words(re.sub(r"[(\[].*", "", heading))):
        for role, pattern in patterns.items():
            if pattern.fullmatch(text):
                return role
    return None


def measures(text: str) -> list[str]:
    """What a heading or title names, of paid, incurred, case, bulk and premium."""
    found = [m for m, pattern in _MEASURES.items() if re.search(rf"\b(?:{pattern})\b", words(text))]
    if re.search(r"paid ?(?:\+|plus) ?(?:case|o/?s|outstanding)", text, re.I):
        return ["incurred"]
    for major in (("paid", "incurred"), ("case",)):
        if named := [measure for measure in found if measure in major]:
            return named
    return found


def column_measure(heading: str) -> str | None:
    if (
        is_not_money(heading)
        or time_role(heading)
        or re.search(r"\b(?:date|ceded)\b", words(heading))
    ):
        return None
    if re.fullmatch(r"(?:\w+ )?reserves?(?: change| movement| amount)?", words(heading)):
        return (
            None
            if re.match("ibnr|posted|total|premium", words(heading))
            else ("bulk" if "bulk" in words(heading) else "case")
        )
    found = measures(heading)
    return found[0] if len(found) == 1 else None


def beside_the_measure(label: str) -> str:
    """What a label names besides a kind of amount: "motor" for "Motor net paid claims"."""
    known = "|".join([*_MEASURES.values(), _QUALIFIERS])
    return " ".join(re.sub(rf"\b(?:{known})\b", "", words(label)).split())


def is_only_a_measure(label: str) -> bool:
    return bool(measures(label)) and not beside_the_measure(label)


def loss_ratio_of(text: str) -> str | None:
    """paid or incurred, if the text names its ratio to premium."""
    ratio = re.search(r"\b(?:(?:loss|claims?) ratios?|lr)\b", words(text)) or re.search(
        r"(?:%|percent\w*) of (?:\w+ ){0,2}premium", text, re.I
    )
    if not ratio or re.search(r"\b(?:ultimate|expected|projected|fitted)", words(text)):
        return None
    return measures(text)[0] if measures(text) in (["paid"], ["incurred"]) else None


def is_another_quantity(text: str) -> bool:
    """Something that is listed by origin, but is not premium."""
    pattern = r"\b(?:ibne?r|reserves?|provisions?|commissions?|expenses?|recover\w+|salvage)\b"
    return not measures(text) and (is_not_money(text) or bool(re.search(pattern, words(text))))


def is_not_money(text: str) -> bool:
    return "%" in text or bool(_NOT_MONEY.search(words(text)))


def is_amount(heading: str) -> bool:
    """A heading for amounts that does not say of what."""
    vague = r"values?|amounts?|amt|loss(?:es)?|claims|cumulative|cum|incremental|increments?"
    return bool(re.fullmatch(rf"(?:(?:claim|transaction|{vague}) )*(?:{vague})", words(heading)))


def says_incremental(text: str) -> bool | None:
    """True for increments, False for cumulative amounts, None if it does not say."""
    if re.search(r"\b(?:incr\w*|non cumulative|movements?|changes?|in period)\b", words(text)):
        return True
    return False if re.search(r"\b(?:cum\w*|to date|itd)\b", words(text)) else None


def unit_months(text: str) -> int | None:
    """The length of the period that a heading or label names."""
    found = (m for unit, m in _UNITS.items() if re.search(rf"\b(?:{unit})s?\b", words(text)))
    return next(found, None)


def is_identifier(heading: str) -> bool:
    pattern = r"(?:claim|transaction|txn|payment) ?(?:id|no|nr|num|number|ref|reference|key)|claim"
    return bool(re.fullmatch(pattern, words(heading)))


def is_margin(label: str) -> bool:
    """A row of totals or averages."""
    pattern = r"\b(?:(?:sub|grand)?totals?|totaux|sum|summe|gesamt|all|average|mean|check)\b"
    return bool(re.search(pattern, words(label)))


def is_total(label: str) -> bool:
    return bool(re.fullmatch(r"(?:grand |sub ?)?totals?|sum", words(label)))


def is_prior(label: str) -> bool:
    """A row that lumps earlier origins together."""
    return bool(
        re.match(r"[<\u2264]=? ?\w*-?\d", label)
        or re.search(r"\b(prior|earlier|before|pre)\b", words(label))
    )
