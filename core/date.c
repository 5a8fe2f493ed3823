#include "core/date.h"

#include <math.h>
#include <string.h>
#include <strings.h>
#include <time.h>

enum { SECONDS_A_DAY = 86400, FIRST_SHORT_YEAR = 69 };

typedef struct {
    int value, digits; /* no digits for the name of a month */
} field;

double gb_day_number(int year, int month, int day) {
    static const int lengths[] = {31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31};
    const bool leap = year % 4 == 0 && (year % 100 != 0 || year % 400 == 0);
    if (year < 1 || month < 1 || month > 12 || day < 1 ||
        day > lengths[month - 1] + (leap && month == 2))
        return NAN;
    /* Years that start in March end with their leap day. */
    const int years = year - (month < 3), months = (month + 9) % 12;
    const int days = 365 * years + years / 4 - years / 100 + years / 400 + (153 * months + 2) / 5;
    return days + day - 719469;
}

const char *gb_format_date(gb_arena *arena, double days) {
    const time_t seconds = (time_t)llround(days * SECONDS_A_DAY);
    struct tm t = {0};
    gmtime_r(&seconds, &t);
    const char *day = gb_format(arena, "%04d-%02d-%02d", t.tm_year + 1900, t.tm_mon + 1, t.tm_mday);
    return seconds % SECONDS_A_DAY == 0
               ? day
               : gb_format(arena, "%s %02d:%02d:%02d", day, t.tm_hour, t.tm_min, t.tm_sec);
}

static field scan_digits(const char **at) {
    field f = {0};
    for (; gb_is_digit(**at) && f.digits < 4; ++*at, f.digits++)
        f.value = 10 * f.value + (**at - '0');
    return f;
}

static bool scan_field(const char **at, field *out) {
    static const char *const months[] = {"january",   "february", "march",    "april",
                                         "may",       "june",     "july",     "august",
                                         "september", "october",  "november", "december"};
    size_t letters = 0;
    *out = scan_digits(at);
    if (out->digits > 0)
        return !gb_is_digit(**at) && out->digits != 3;
    while (((*at)[letters] | 0x20) >= 'a' && ((*at)[letters] | 0x20) <= 'z')
        letters++;
    for (int m = 0; m < GB_COUNT(months) && letters >= 3; m++)
        if (strncasecmp(*at, months[m], letters) == 0) {
            *at += letters;
            out->value = m + 1;
            return true;
        }
    return false;
}

/* Z, UTC, +01, +01:00 or +0100, in hours. */
static bool scan_zone(const char *at, double *hours) {
    *hours = 0;
    if (*at == '\0' || gb_equal(at, "Z") || gb_equal(at, "UTC") || gb_equal(at, "GMT"))
        return true;
    const char sign = *at++;
    field f = scan_digits(&at);
    if (f.digits == 2 && *at == ':') {
        at++;
        const field minutes = scan_digits(&at);
        f = (field){100 * f.value + minutes.value, 2 + minutes.digits};
    }
    const int whole = f.digits == 2 ? f.value : f.value / 100;
    *hours = (sign == '-' ? -1 : 1) * (whole + (f.digits == 2 ? 0 : f.value % 100) / 60.0);
    return (sign == '+' || sign == '-') && (f.digits == 2 || f.digits == 4) && *at == '\0';
}

/* What follows the day, as a fraction of one in universal time, or NaN. */
static double scan_time(const char *at) {
    double seconds = 0, zone = 0;
    if (*at == '\0')
        return 0;
    if (strchr("T :", *at) == NULL)
        return NAN;
    at = gb_skip_spaces(at + 1);
    field hour = scan_digits(&at);
    if (hour.digits == 0 || *at++ != ':')
        return NAN;
    const field minute = scan_digits(&at);
    if (*at == ':' && (!gb_is_digit(at[1]) || (at = gb_scan_number(at + 1, &seconds)) == NULL))
        return NAN;
    at = gb_skip_spaces(at);
    const bool after_noon = strncasecmp(at, "pm", 2) == 0;
    if ((after_noon || strncasecmp(at, "am", 2) == 0) && hour.value <= 12) {
        hour.value = hour.value % 12 + 12 * after_noon;
        at = gb_skip_spaces(at + 2);
    }
    if (hour.value > 24 || minute.digits != 2 || minute.value > 59 || seconds >= 61 ||
        !scan_zone(at, &zone))
        return NAN;
    return (3600 * (hour.value - zone) + 60 * minute.value + seconds) / SECONDS_A_DAY;
}

static gb_date certain(double day) {
    return (gb_date){day, day, false};
}

/* 2024-01 and Jan 2024, but not 2024.01, which is a number. */
static gb_date read_month(const field *f, char separator) {
    const field year = f[f[0].digits != 4], month = f[f[0].digits == 4];
    const bool sound = year.digits == 4 && (month.digits == 0 || strchr("-/", separator) != NULL);
    return certain(sound ? gb_day_number(year.value, month.value, 1) : NAN);
}

static gb_date read_day(const field *f, char separator) {
    const bool named = f[0].digits == 0 || f[1].digits == 0, short_year = f[2].digits == 2;
    if (f[2].digits == 0 || f[0].digits + f[1].digits == 0 || (!named && separator == ' '))
        return certain(NAN);
    if (f[0].digits == 4)
        return certain(gb_day_number(f[0].value, f[1].value, f[2].value));
    /* 24-01-31 could as well start with its year. */
    if (f[2].digits == 1 || (short_year && !named && separator == '-'))
        return certain(NAN);
    const int year = f[2].value + (!short_year ? 0 : f[2].value < FIRST_SHORT_YEAR ? 2000 : 1900);
    const double day_first = gb_day_number(year, f[1].value, f[0].value),
                 month_first = gb_day_number(year, f[0].value, f[1].value);
    return (gb_date){f[0].digits == 0 ? month_first : day_first,
                     f[1].digits == 0 || (!named && separator == '.') ? day_first : month_first,
                     short_year};
}

bool gb_parse_date(const char *text, gb_date *out) {
    field fields[3];
    char separator = ' ';
    int count = 0;
    *out = certain(NAN);
    for (; count < GB_COUNT(fields) && *text != '\0'; count++) {
        if (count > 0 && strchr("-/., ", *text) != NULL) {
            separator = (char)(*text == ',' ? ' ' : *text);
            text = gb_skip_spaces(text + 1);
        }
        if (!scan_field(&text, &fields[count]))
            return false;
    }
    if (count < 2)
        return false;
    const double time = scan_time(text);
    *out = count == 2 ? read_month(fields, separator) : read_day(fields, separator);
    out->day_first += time;
    out->month_first += time;
    return !isnan(out->day_first) || !isnan(out->month_first);
}
