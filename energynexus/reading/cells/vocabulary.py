"""Keywords that identify columns and cells, in the languages that operators publish in."""

import re
import unicodedata


def words(heading: str) -> set[str]:
    """The words of a heading in plain lower case, parted at signs, digits and capitals: HourUTC is hour and utc."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading)
    return set(re.findall(r"[^\W\d_]+", plain(spaced)))


def plain(text: str) -> str:
    """Lower case without accents."""
    if text.isascii():
        return text.lower()
    letters = (c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    return unicodedata.normalize("NFC", "".join(letters)).casefold()


def says_end(heading: str) -> bool:
    found = words(heading)
    packed = re.search("(interval|period|hour)end|end(time|date)", heading, re.IGNORECASE)
    return bool((found & END or packed) and not found & START)


def _set(text: str) -> frozenset[str]:
    return frozenset(plain(text).split())


YEAR = _set("year yr yy yyyy jahr année año anno jaar ano rok år vuosi év yıl aasta год 年")
MONTH = _set("month mo mm monat mois mes mese maand månad måned kk kuukausi miesiąc měsíc месяц 月")
DAY = _set("day dy dd tag jour día giorno dag pv päivä dzień den день 日")
DAY_OF_YEAR = _set("doy dayofyear yday")
HOUR = _set("hour hours hr he hh h stunde heure heures hora ora uur godzina godz hodina timme tunti saat 時")
MINUTE = _set("minute minutes min mi minuto minuut minut minuutti 分")
PERIOD = _set("period periode periodo sp isp pte ptu mtu interval slot block quarter viertelstunde halfhour tp")
TIME = (
    _set("time timestamp datetime date stamp ts ds dt epoch unix utc gmt index serial zeit zeitstempel zeitpunkt")
    | _set("uhrzeit datum fecha data horodate tijd tid aika czas settlementdate 日付 日時 時刻 时间 日期 дата время")
    | _set("klo kello päivämäärä dato tidpunkt tidspunkt tijdstip tarih yyyymmdd")
    | DAY
    | HOUR
    | PERIOD
)
START = _set("start starting begin beginning from von beginn anfang début inicio desde inizio van alku od")
END = _set("end ending ended ends endtime he to until till bis ende fin fine hasta tot eind einde slut loppu")
# Times that tell when a row was made, not what it is about.
METADATA_TIME = _set("created updated update modified published publish publication issued issue run version exported")
METADATA_TIME |= _set("creation export generated download downloaded")
# Times of something that happened on a day.
EVENT = _set("sunrise sunset dawn dusk moonrise moonset sonnenaufgang sonnenuntergang peak max min maximum minimum")
TOTAL = _set("total totals subtotal sum summe gesamt totale totaal average avg mean min max minimum maximum 合計")
ZONE = _set("timezone tz offset zeitzone fuseau aikavyöhyke tidszon tijdzone")

FLAGS = {
    **dict.fromkeys(_set("true yes y on ja oui sí sim wahr vrai waar kyllä"), 1.0),
    **dict.fromkeys(_set("false no n off nein non não nee nej falsch faux onwaar ei"), 0.0),
}

MISSING = frozenset(
    {"", "-", "--", "---", "–", "—", "−", ".", "..", "...", "…", "?", "*", ":", "n. a.", "no data", "not available"}
    | _set(r"n/a na n.a. n.a n/e n/d nd n.d. n/v n.v. k.a. nan -nan null none nil missing <na> nat \n #n/a #nv")
    | _set("unavailable unknown #value! #div/0! #ref! #num! #name? #null! #wert!")
)

_MONTH_NAMES = (
    "january januar jänner janvier enero gennaio januari janeiro",
    "february februar février febrero febbraio februari fevereiro",
    "march märz maerz mrz mars marzo maart mrt março marts",
    "april avril abril aprile",
    "may mai mayo maggio mei maio maj",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august août agosto augustus augusti",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember décembre diciembre dicembre dezembro desember",
)
# Every abbreviation of three letters or more.
MONTHS = {
    name[:length]: number
    for number, names in enumerate(_MONTH_NAMES, 1)
    for name in _set(names)
    for length in range(3, len(name) + 1)
    if name[:length] != "jui"
}
