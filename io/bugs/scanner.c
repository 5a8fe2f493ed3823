#include "io/bugs/scanner.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>

gb_scanner gb_scanner_of(gb_arena *arena, const char *path, const char *text, gb_error *err) {
    return (gb_scanner){arena, path, text, text, 1, GB_OK, err, 0};
}

static void step(gb_scanner *self) {
    if (*self->at++ == '\n') {
        self->line++;
        self->line_start = self->at;
    }
}

char gb_peek(gb_scanner *self) {
    while (self->status == GB_OK) {
        const bool opens = self->at[0] == '/' && self->at[1] == '*';
        const char *closes = opens ? strstr(self->at + 2, "*/") : NULL;
        if (gb_is_space(*self->at) || *self->at == '\f' || *self->at == '\x1a')
            step(self);
        else if (*self->at == '#')
            self->at += strcspn(self->at, "\n");
        else if (closes != NULL)
            while (self->at < closes + 2)
                step(self);
        else
            return *self->at;
    }
    return '\0';
}

gb_position gb_scanner_position(gb_scanner *self) {
    gb_peek(self);
    return (gb_position){self->line, (int)(self->at - self->line_start) + 1};
}

bool gb_accept(gb_scanner *self, const char *symbol) {
    if (gb_peek(self) != symbol[0] || strncmp(self->at, symbol, strlen(symbol)) != 0)
        return false;
    self->at += strlen(symbol);
    return true;
}

static bool is_letter(char c) {
    return (c >= 'a' && c <= 'z') || (c >= 'A' && c <= 'Z');
}

static size_t name_length(gb_scanner *self) {
    const char first = gb_peek(self);
    size_t length = 0;
    if (!is_letter(first) && !(first == '.' && is_letter(self->at[1])))
        return 0;
    while (is_letter(self->at[length]) || gb_is_digit(self->at[length]) ||
           self->at[length] == '.' || self->at[length] == '_')
        length++;
    return length;
}

bool gb_accept_word(gb_scanner *self, const char *word) {
    return name_length(self) == strlen(word) && gb_accept(self, word);
}

const char *gb_accept_name(gb_scanner *self) {
    const size_t length = name_length(self);
    self->at += length;
    return length == 0 ? NULL : gb_substring(self->arena, self->at - length, length);
}

bool gb_accept_number(gb_scanner *self, double *value) {
    const char first = gb_peek(self);
    const char *end = gb_is_digit(first) || first == '.' ? gb_scan_number(self->at, value) : NULL;
    if (end != NULL)
        self->at = end;
    return end != NULL;
}

void gb_scanner_fail(gb_scanner *self, gb_position at, const char *format, ...) {
    char cause[800];
    va_list arguments;
    if (!gb_scanner_ok(self))
        return;
    va_start(arguments, format);
    vsnprintf(cause, sizeof cause, format, arguments);
    va_end(arguments);
    self->status =
        gb_fail(self->err, GB_EINVAL, "%s:%d:%d: %s", self->path, at.line, at.column, cause);
}

void gb_scanner_unexpected(gb_scanner *self, const char *what) {
    const gb_position at = gb_scanner_position(self);
    size_t length = strcspn(self->at, " \t\n");
    if (length > 20)
        for (length = 20; length > 1 && (self->at[length] & 0xC0) == 0x80;)
            length--;
    if (length == 0)
        gb_scanner_fail(self, at, "expected %s, but the file ends; complete it", what);
    else if ((*self->at & 0x80) != 0)
        gb_scanner_fail(self, at, "expected %s, but found '%.*s'; retype it in plain ASCII", what,
                        (int)length, self->at);
    else
        gb_scanner_fail(self, at, "expected %s, but found '%.*s'; correct the text here", what,
                        (int)length, self->at);
}

void gb_expect(gb_scanner *self, const char *symbol, const char *where) {
    if (!gb_accept(self, symbol))
        gb_scanner_unexpected(self, gb_format(self->arena, "'%s' %s", symbol, where));
}

bool gb_scanner_ok(gb_scanner *self) {
    if (self->status == GB_OK)
        self->status = gb_arena_status(self->arena, self->err);
    return self->status == GB_OK;
}
