/* Arithmetic on the columns of a table, such as `sqrt(observed / expected)` or `sex == "f"`. */
#ifndef GB_CORE_EXPRESSION_H
#define GB_CORE_EXPRESSION_H

#include "core/text.h"

/* Where an expression finds its columns. Missing cells are NaN, or NULL as text. */
typedef struct {
    int rows;
    void *context;
    gb_status (*numbers)(void *context, const char *name, const double **out, gb_error *err);
    gb_status (*texts)(void *context, const char *name, const char *const **out, gb_error *err);
    /* As days since 1970-01-01. `order` is "dmy", "mdy" or "ymd". */
    gb_status (*dates)(void *context, const char *name, const char *order, const double **out,
                       gb_error *err);
} gb_columns;

/* One value for each row. NaN means that an input was missing; an undefined result, such as the
 * root of a negative number, is infinite. */
gb_status gb_expression_evaluate(gb_arena *arena, const char *text, gb_place place,
                                 const gb_columns *columns, const double **out, gb_error *err);

#endif
