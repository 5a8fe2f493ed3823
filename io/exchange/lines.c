#include "io/exchange/lines.h"

#include "io/gzip.h"

#include <errno.h>
#include <float.h>
#include <jansson.h>
#include <math.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

enum { HEAD_BYTES = 4096, FIRST_CAPACITY = 1 << 16 };
enum { MOST_EXACT_POWER = 22, MOST_DIGITS = 19, LONGEST_NUMBER = 400 };

/* UTF-16, or lines that end with a carriage return alone. */
static bool needs_decoding(FILE *file) {
    char head[HEAD_BYTES];
    const size_t size = fread(head, 1, sizeof head, file);
    const char *ret = memchr(head, '\r', size);
    rewind(file);
    return memchr(head, '\0', size < 8 ? size : 8) != NULL ||
           (ret != NULL && ret + 2 < head + size && ret[1] != '\n' && ret[2] != '\n');
}

gb_status gb_lines_open(gb_lines *self, gb_arena *arena, const char *path, gb_error *err) {
    gb_input whole = {.arena = arena};
    char *text = NULL;
    *self = (gb_lines){.place = {path, 0}, .file = gb_unpacked(fopen(path, "rbe"))};
    if (self->file == NULL && errno == ENOMEM)
        return gb_read_failure(path, errno, err);
    if (self->file == NULL)
        return gb_refuse(err, self->place, "%s; check the path", strerror(errno));
    if (!needs_decoding(self->file))
        return GB_OK;
    GB_TRY(gb_input_text(&whole, path, (gb_place){0}, &text, err));
    fclose(self->file);
    self->file = fmemopen(text, strlen(text), "r");
    return self->file != NULL ? GB_OK : gb_fail(err, GB_ENOMEM, "out of memory reading %s", path);
}

/* Moves what is not yet taken to the front, and reads on. False if there was no more. */
static bool refill(gb_lines *self) {
    const size_t left = self->filled - self->taken;
    if (2 * left >= self->capacity) {
        const size_t capacity = self->capacity == 0 ? FIRST_CAPACITY : 2 * self->capacity;
        char *larger = realloc(self->buffer, capacity + 1);
        if (larger == NULL) {
            self->failure = ENOMEM;
            return false;
        }
        self->buffer = larger;
        self->capacity = capacity;
    }
    memmove(self->buffer, self->buffer + self->taken, left);
    self->taken = 0;
    self->filled = left + fread(self->buffer + left, 1, self->capacity - left, self->file);
    self->buffer[self->filled] = '\0';
    if (ferror(self->file))
        self->failure = errno != 0 ? errno : EIO;
    return self->filled > left && self->failure == 0;
}

/* Makes sure that the buffer holds the next line, and returns its length with its line break. */
static size_t find_line(gb_lines *self) {
    do {
        if (self->taken == self->filled)
            continue;
        const char *start = self->buffer + self->taken, *end = strchrnul(start, '\n');
        self->damaged = *end == '\0' && end < self->buffer + self->filled;
        end = *end == '\n' ? end : memchr(start, '\n', self->filled - self->taken);
        if (end != NULL)
            return (size_t)(end + 1 - start);
    } while (self->failure == 0 && refill(self));
    return self->failure == 0 ? self->filled - self->taken : 0;
}

bool gb_lines_next(gb_lines *self) {
    for (size_t length = 0; (length = find_line(self)) > 0;) {
        char *start = self->buffer + self->taken, *end = start + length;
        self->taken += length;
        self->ended = end[-1] == '\n';
        if (self->place.line++ == 0 && strncmp(start, "\xEF\xBB\xBF", 3) == 0)
            start += 3;
        while (end > start && (unsigned char)end[-1] <= ' ' && end[-1] != '\0')
            *--end = '\0';
        while (*start == ' ' || *start == '\t')
            start++;
        self->text = start;
        if (start < end)
            return true;
    }
    return false;
}

gb_status gb_lines_close(gb_lines *self, gb_status status, gb_error *err) {
    if (self->failure != 0)
        status = gb_read_failure(self->place.source, self->failure, err);
    if (self->file != NULL)
        fclose(self->file);
    free(self->buffer);
    *self = (gb_lines){.place = self->place};
    return status;
}

static const char *scan_word(const char *text, double sign, double *value) {
    static const char *const words[] = {"infinity", "inf", "nan", "na"};
    for (int k = 0; k < GB_COUNT(words); k++)
        if (strncasecmp(text, words[k], strlen(words[k])) == 0) {
            *value = words[k][0] == 'i' ? sign * INFINITY : NAN;
            return text + strlen(words[k]);
        }
    return NULL;
}

static const char *scan_exactly(const char *text, const char *end, char mark, double *value) {
    char copy[LONGEST_NUMBER];
    if (end - text >= LONGEST_NUMBER)
        return NULL;
    for (int k = 0; k < end - text; k++)
        copy[k] = (char)(text[k] == mark ? '.' : text[k]);
    copy[end - text] = '\0';
    *value = strtod(copy, NULL);
    return end;
}

static const char *scan_digits(const char *at, uint64_t *number) {
    for (; (unsigned)(*at - '0') < 10; at++)
        *number = 10 * *number + (unsigned)(*at - '0');
    return at;
}

/* With few digits and a small exponent, one product or quotient of two exact doubles rounds
 * correctly (Clinger 1990). That is several times faster than strtod, which gets the rest. */
const char *gb_scan_draw(const char *text, char mark, double *value) {
    static const double powers[MOST_EXACT_POWER + 1] = {
        1e0,  1e1,  1e2,  1e3,  1e4,  1e5,  1e6,  1e7,  1e8,  1e9,  1e10, 1e11,
        1e12, 1e13, 1e14, 1e15, 1e16, 1e17, 1e18, 1e19, 1e20, 1e21, 1e22};
    const double sign = *text == '-' ? -1 : 1;
    const char *first = text + (*text == '-' || *text == '+');
    uint64_t mantissa = 0, written = 0;
    const char *point = scan_digits(first, &mantissa);
    const char *end = *point == '.' || *point == mark ? scan_digits(point + 1, &mantissa) : point;
    const long decimals = end == point ? 0 : end - point - 1, digits = point - first + decimals;
    long exponent = -decimals;
    if (digits == 0)
        return scan_word(first, sign, value);
    if (*end == 'e' || *end == 'E') {
        const char *from = end + 1 + (end[1] == '-' || end[1] == '+');
        const bool negative = end[1] == '-';
        end = scan_digits(from, &written);
        if (end == from || end - from > 4)
            return NULL;
        exponent += negative ? -(long)written : (long)written;
    }
    /* Leading zeros do not count towards an overflow of the mantissa. */
    const bool fits =
        digits <= MOST_DIGITS || (*first == '0' && point == first + 1 &&
                                  digits - 1 - (long)strspn(point + 1, "0") <= MOST_DIGITS);
    if (!fits || labs(exponent) > MOST_EXACT_POWER)
        return scan_exactly(text, end, mark, value);
    if (mantissa >> 53 != 0) {
        /* A wider type settles all 17 digits, unless the result is nearly between two doubles. */
        const long double whole = mantissa, wide = exponent < 0 ? whole / powers[-exponent]
                                                                : whole * powers[exponent];
        *value = sign * (double)wide;
        return (double)(wide * (1 - 2 * LDBL_EPSILON)) == (double)(wide * (1 + 2 * LDBL_EPSILON))
                   ? end
                   : scan_exactly(text, end, mark, value);
    }
    *value = exponent < 0 ? sign * (double)mantissa / powers[-exponent]
                          : sign * (double)mantissa * powers[exponent];
    return end;
}

const char *gb_clean_name(gb_arena *arena, const char *start, size_t length) {
    for (; length > 0 && gb_is_space(*start); length--)
        start++;
    while (length > 0 && gb_is_space(start[length - 1]))
        length--;
    if (length >= 2 && start[0] == '"' && start[length - 1] == '"')
        start++, length -= 2;
    json_t *valid = json_stringn(start, length);
    const bool is_utf8 = valid != NULL;
    json_decref(valid);
    char *name = GB_NEW(arena, char, 2 * length + 1), *to = name;
    for (size_t k = 0; name != NULL && k < length; k++) {
        const unsigned char byte = (unsigned char)start[k];
        if (byte >= 0x80 && !is_utf8)
            *to++ = (char)(0xC0 | byte >> 6);
        *to++ = (char)(is_utf8 ? byte : byte >= 0x80 ? byte & 0xBF : byte);
    }
    return name == NULL ? "" : name;
}
