#include "core/error.h"

#include "core/text.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>

void gb_error_set(gb_error *err, gb_place place, const char *format, ...) {
    const size_t room = sizeof err->message;
    err->message[0] = '\0';
    if (place.source != NULL && place.line > 0)
        snprintf(err->message, room / 2, "%s:%d: ", place.source, place.line);
    else if (place.source != NULL)
        snprintf(err->message, room / 2, "%s: ", place.source);
    const size_t used = strlen(err->message);
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(err->message + used, room - used, format, arguments);
    va_end(arguments);
    gb_make_printable(err->message);
}
