"""The words that head columns of time."""

from __future__ import annotations

from bidcurve.sources.table.words import among, bare_words, meanings

#: What a time column is called. Its cells then show whether it holds days, clock times or numbers.
TIME = meanings(
    time="time timestamp datetime ts ds dt mtu utc stamp start from begin von anfang inicio desde inizio uhrzeit zeit "
    "zeitstempel fechahora dataora instante horodate unix epoch",
    end="end ending to until bis ende fin hasta fine he",
    date="date dat dday fecha data datum deliverydate flowdate",
    day="day dia giorno tag jour",
    month="month mes mese monat mois",
    year="year ano anno anio anyo jahr annee",
    hour="hour hours hr h hora horas ora ore stunde heure",
    period="period periodo periode slot interval intervalo intervallo sp ptu isp sort",
    quarter="quarter qh cuarto quarto viertelstunde",
    minute="minute minuto",
)
#: Words that may stand beside those.
TIME_QUALIFIERS = among(
    "delivery local market trading settlement flow of de del di la el the unit index no number num id beginning "
    "starting entrega consegna sesion mercato flusso cet cest eet eest wet west gmt est ept mez dk tz seconds s ms "
    "valid target operating opr"
)
#: Words of a time that is not the time of delivery.
NOT_DELIVERY = among("pub publication published update updated created issued issue version auction trade run made")


def time_words(header: str) -> set[str]:
    """What the words of a time column's header stand for, such as `date` and `end`. Empty for any other header."""
    found = bare_words(header)
    if any(word not in TIME and word not in TIME_QUALIFIERS and not word.isdigit() for word in found):
        return set()
    return {TIME[word] for word in found if word in TIME}
