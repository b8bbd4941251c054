"""HKEX's trading and settlement days."""

from collections.abc import Iterable
from datetime import date, timedelta
from functools import cache

import holidays
from msgspec import Struct

from adapter.clearing.model.refusal import Refusal

FIRST_DAY = date(2010, 1, 1)
LAST_DAY = date(2045, 12, 31)
ONE_DAY = timedelta(days=1)

# `holidays` has the exchange's own calendar from 2014. Before that it has the general holidays,
# which lack two typhoons and close a day that traded. `exchange_calendars` agrees on all three.
_EXCHANGE_CALENDAR_FROM = 2014
_EARLY_TYPHOONS = (date(2011, 9, 29), date(2013, 8, 14))
_EARLY_TRADING_DAY = date(2012, 10, 3)


def days_from(first: date, last: date) -> list[date]:
    return [first + timedelta(days=n) for n in range((last - first).days + 1)]


class Calendar(Struct, frozen=True, cache_hash=True):
    """The calendar as plain dates, so that it can be stored beside what was booked under it."""

    holidays: frozenset[date]
    closures: frozenset[date]
    """Days lost at short notice. A series may already have been listed to expire on one."""
    half_days: frozenset[date]
    """The eves of Christmas, New Year and Lunar New Year: they trade but do not settle [CAL-4]."""

    def is_trading_day(self, day: date) -> bool:
        """[CAL-1] A date outside the calendar is refused, never guessed [CAL-3]."""
        if not FIRST_DAY <= day <= LAST_DAY:
            raise Refusal(
                "INVALID_FIELD",
                f"{day} is outside the calendar, which covers {FIRST_DAY} to {LAST_DAY}. "
                "Correct the date.",
            )
        return day.weekday() < 5 and day not in self.holidays and day not in self.closures

    def was_scheduled(self, day: date) -> bool:
        """Whether it could have been named as an expiry or an ex-date, before any closure."""
        return day in self.closures or self.is_trading_day(day)

    def eve_of(self, day: date) -> date:
        """The trading day before: for Monday 19 September 2016, Thursday the 15th."""
        day -= ONE_DAY
        while not self.is_trading_day(day):
            day -= ONE_DAY
        return day

    def settlement_date(self, trade_date: date, lag: int) -> date:
        """`lag` settlement days on: with a lag of 2, 22 December 2014 settled on the 29th."""
        day = trade_date
        while lag:
            day += ONE_DAY
            if self.is_trading_day(day) and day not in self.half_days:
                lag -= 1
        return day

    def monthly_expiry(self, year: int, month: int) -> date:
        """The trading day before the month's last one: 30 January 2019 [CAL-6]."""
        next_month = date(year + month // 12, month % 12 + 1, 1)
        return self.eve_of(self.eve_of(next_month))

    def ends_its_week(self, day: date) -> bool:
        rest = (day + timedelta(days=n) for n in range(1, 5 - day.weekday()))
        return not any(later <= LAST_DAY and self.is_trading_day(later) for later in rest)

    def next_trading_day(self, day: date) -> date:
        day += ONE_DAY
        while day < LAST_DAY and not self.is_trading_day(day):
            day += ONE_DAY
        return day

    def last_day(self, expiry: date) -> date:
        """The day a series really expires: the next trading day, if its own was lost [CAL-7]."""
        if expiry in self.closures or expiry in self.holidays:
            while not self.is_trading_day(expiry):
                expiry += ONE_DAY
        return expiry

    def trading_days(self, first: date, last: date) -> list[date]:
        return [day for day in days_from(first, last) if self.is_trading_day(day)]

    def as_scheduled(self) -> "Calendar":
        """As series were listed by it: 29 September 2011 stayed an expiry, though it was lost."""
        return Calendar(self.holidays, frozenset(), self.half_days)

    def expiry_scheduled_as(self, expiry: date, old: "Calendar") -> date:
        """What an expiry of the `old` calendar becomes. A holiday moves it earlier [CAL-11]."""
        now, month = self.as_scheduled(), (expiry.year, expiry.month)
        if expiry == old.as_scheduled().monthly_expiry(*month):
            return now.monthly_expiry(*month)
        return expiry if now.is_trading_day(expiry) else now.eve_of(expiry)

    def differences_from(self, other: "Calendar") -> list[date]:
        """The days on which one trades or settles, and the other does not."""
        closed = (self.holidays | self.closures) ^ (other.holidays | other.closures)
        return sorted(
            day for day in closed | (self.half_days ^ other.half_days) if day.weekday() < 5
        )

    def amended(
        self,
        closed: Iterable[date] = (),
        opened: Iterable[date] = (),
        non_settlement: Iterable[date] = (),
        gazetted: Iterable[date] = (),
    ) -> "Calendar":
        """This calendar with an operator's closures and holidays added and removed."""
        reopened = frozenset(opened)
        return Calendar(
            self.holidays.union(gazetted) - reopened,
            self.closures.union(closed) - reopened,
            (self.half_days - reopened).union(non_settlement),
        )


@cache
def hkex_calendar() -> Calendar:
    """HKEX's days from 2010 to 2045 [CAL-2]."""
    early = range(FIRST_DAY.year, _EXCHANGE_CALENDAR_FROM)
    years = range(FIRST_DAY.year, LAST_DAY.year + 1)
    general = holidays.country_holidays(
        "HK", years=years, categories=("public", "optional"), language="en_US"
    )
    exchange = holidays.financial_holidays("XHKG", years=years[len(early) :])
    closed = {day for day in general if day.year in early} | set(exchange)
    closed.discard(_EARLY_TRADING_DAY)
    scheduled = closed.intersection(general)
    return Calendar(
        holidays=frozenset(scheduled),
        closures=frozenset(closed - scheduled).union(_EARLY_TYPHOONS),
        half_days=frozenset(day for year in years for day in _festival_eves(year, general)),
    )


def _festival_eves(year: int, general: holidays.HolidayBase) -> list[date]:
    # When the first day is a Sunday its neighbour may be listed instead. The eve is then a
    # Saturday, and the Friday is a full day.
    first = min(day for day in general.get_named("Chinese New Year") if day.year == year)
    lunar_eve = first if "Eve" in general[first] else first - ONE_DAY
    return [lunar_eve, date(year, 12, 24), date(year, 12, 31)]
