/* Dates in their usual spellings, as days since 1970-01-01 in the Gregorian calendar. */
#ifndef GB_CORE_DATE_H
#define GB_CORE_DATE_H

#include "core/text.h"

/* The two readings of 01/02/2024. They are equal if the spelling leaves no doubt, and one that
 * names no day of the calendar is NaN. A time of day adds its fraction. */
typedef struct {
    double day_first, month_first;
    bool short_year; /* of two digits, taken from 1969 to 2068 */
} gb_date;

/* False unless the whole text has a reading. A month alone stands for its first day. */
bool gb_parse_date(const char *text, gb_date *out);
/* NaN if there is no such day. */
double gb_day_number(int year, int month, int day);
/* 2024-01-31, and the time if it is not midnight. For the years 1 to 9999. */
const char *gb_format_date(gb_arena *arena, double days);

#endif
