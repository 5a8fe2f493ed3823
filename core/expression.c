/* Precedence climbing that evaluates as it parses, one whole column at a time. */
#include "core/expression.h"

#include "core/date.h"

#include <math.h>
#include <string.h>

enum { DEEPEST = 64, LONGEST = 10000, MOST_ARGUMENTS = 3, NOT_BINDING = 3, NEGATION_BINDING = 7 };

typedef struct {
    gb_arena *arena;
    const char *text, *at;
    gb_place place;
    const gb_columns *columns;
    int depth;
    gb_error *err;
} parser;

/* A column stays a name until its use shows whether it holds numbers or text. */
typedef struct {
    const double *numbers;
    const char *column, *string;
} operand;

// clang-format off
static double either(const double *x) { return x[0] != 0 || x[1] != 0; }
static double both(const double *x) { return x[0] != 0 && x[1] != 0; }
static double equal(const double *x) { return x[0] == x[1]; }
static double unequal(const double *x) { return x[0] != x[1]; }
static double at_most(const double *x) { return x[0] <= x[1]; }
static double at_least(const double *x) { return x[0] >= x[1]; }
static double below(const double *x) { return x[0] < x[1]; }
static double above(const double *x) { return x[0] > x[1]; }
static double sum(const double *x) { return x[0] + x[1]; }
static double difference(const double *x) { return x[0] - x[1]; }
static double product(const double *x) { return x[0] * x[1]; }
static double quotient(const double *x) { return x[0] / x[1]; }
static double power(const double *x) { return pow(x[0], x[1]); }
static double negative(const double *x) { return -x[0]; }
static double opposite(const double *x) { return x[0] == 0; }
static double square_root(const double *x) { return sqrt(x[0]); }
static double exponential(const double *x) { return exp(x[0]); }
static double logarithm(const double *x) { return log(x[0]); }
static double logarithm_10(const double *x) { return log10(x[0]); }
static double logit(const double *x) { return log(x[0] / (1 - x[0])); }
static double absolute(const double *x) { return fabs(x[0]); }
static double rounded_down(const double *x) { return floor(x[0]); }
static double rounded(const double *x) { return round(x[0]); }
static double sine(const double *x) { return sin(x[0]); }
static double cosine(const double *x) { return cos(x[0]); }
static double least(const double *x) { return fmin(x[0], x[1]); }
static double greatest(const double *x) { return fmax(x[0], x[1]); }
static double chosen(const double *x) { return x[0] != 0 ? x[1] : x[2]; }
static double absent(const double *x) { return isnan(x[0]) != 0; }
// clang-format on

typedef struct {
    const char *name;
    double (*apply)(const double *arguments);
    int arity, binding;
} operation;

/* A symbol comes before any shorter one that starts it. */
static const operation INFIX[] = {
    {"or", either, 2, 1},  {"||", either, 2, 1},    {"|", either, 2, 1}, {"and", both, 2, 2},
    {"&&", both, 2, 2},    {"&", both, 2, 2},       {"==", equal, 2, 4}, {"!=", unequal, 2, 4},
    {"<=", at_most, 2, 4}, {">=", at_least, 2, 4},  {"<", below, 2, 4},  {">", above, 2, 4},
    {"+", sum, 2, 5},      {"-", difference, 2, 5}, {"**", power, 2, 8}, {"*", product, 2, 6},
    {"/", quotient, 2, 6}, {"^", power, 2, 8}};
static const operation PREFIX[] = {{"-", negative, 1, NEGATION_BINDING},
                                   {"not", opposite, 1, NOT_BINDING},
                                   {"!", opposite, 1, NOT_BINDING}};
static const operation FUNCTIONS[] = {
    {"sqrt", square_root, 1, 0},   {"exp", exponential, 1, 0}, {"log", logarithm, 1, 0},
    {"log10", logarithm_10, 1, 0}, {"logit", logit, 1, 0},     {"abs", absolute, 1, 0},
    {"floor", rounded_down, 1, 0}, {"round", rounded, 1, 0},   {"sin", sine, 1, 0},
    {"cos", cosine, 1, 0},         {"min", least, 2, 0},       {"max", greatest, 2, 0},
    {"ifelse", chosen, 3, 0},      {"missing", absent, 1, 0}};

static gb_status parse(parser *p, int binding, operand *out);

static gb_status syntax_error(const parser *p, const char *expected) {
    return gb_refuse(p->err, p->place,
                     "cannot read '%s': expected %s at %s; put a column name with spaces or signs "
                     "in it between backticks",
                     p->text, expected,
                     *p->at == '\0' ? "the end" : gb_format(p->arena, "'%s'", p->at));
}

static bool accept(parser *p, const char *symbol) {
    const size_t length = strlen(symbol);
    p->at = gb_skip_spaces(p->at);
    if (strncmp(p->at, symbol, length) != 0 ||
        (gb_is_name_character(symbol[0]) && gb_is_name_character(p->at[length])))
        return false;
    p->at += length;
    return true;
}

static gb_status new_result(const parser *p, double **values, operand *out) {
    *values = GB_NEW(p->arena, double, p->columns->rows);
    *out = (operand){.numbers = *values};
    return gb_arena_status(p->arena, p->err);
}

static gb_status new_constant(const parser *p, double number, operand *out) {
    double *values = NULL;
    GB_TRY(new_result(p, &values, out));
    for (int i = 0; i < p->columns->rows; i++)
        values[i] = number;
    return GB_OK;
}

/* Only 2024-01-31, perhaps with a time: other spellings may be labels. */
static bool is_date(const char *text, gb_date *date) {
    return strlen(text) >= 10 && text[4] == '-' && text[7] == '-' && gb_parse_date(text, date);
}

static gb_status to_numbers(const parser *p, operand *value) {
    gb_date date;
    if (value->string != NULL && is_date(value->string, &date))
        return new_constant(p, date.day_first, value);
    if (value->string != NULL)
        return gb_refuse(p->err, p->place,
                         "in '%s' the text \"%s\" stands where a number belongs; text can only be "
                         "compared with a column, by == or !=, and a date is written 2024-01-31",
                         p->text, value->string);
    if (value->numbers != NULL)
        return GB_OK;
    return p->columns->numbers(p->columns->context, value->column, &value->numbers, p->err);
}

static gb_status compare_text(const parser *p, const operation *op, const char *column,
                              const char *string, operand *out) {
    const char *const *cells = NULL;
    double *values = NULL;
    GB_TRY(p->columns->texts(p->columns->context, column, &cells, p->err));
    GB_TRY(new_result(p, &values, out));
    for (int i = 0; i < p->columns->rows; i++)
        values[i] = cells[i] == NULL ? NAN : gb_equal(cells[i], string) == (op->apply == equal);
    return GB_OK;
}

static double apply_to_row(const operation *op, const double *x) {
    if (op->apply == absent || (op->apply == chosen && isfinite(x[0])))
        return op->apply(x);
    /* One known side can settle a logical operation, as in R. */
    for (int k = 0; k < 2 && (op->apply == either || op->apply == both); k++)
        if (isfinite(x[k]) && (x[k] != 0) == (op->apply == either))
            return op->apply == either;
    bool undefined = false;
    for (int k = 0; k < op->arity; k++) {
        if (isnan(x[k]))
            return NAN;
        undefined = undefined || isinf(x[k]);
    }
    const double value = op->apply(x);
    return undefined || !isfinite(value) ? INFINITY : value;
}

static gb_status apply(const parser *p, const operation *op, operand *arguments, operand *out) {
    for (int k = 0; k < 2 && (op->apply == equal || op->apply == unequal); k++)
        if (arguments[k].column != NULL && arguments[1 - k].string != NULL &&
            !is_date(arguments[1 - k].string, &(gb_date){0}))
            return compare_text(p, op, arguments[k].column, arguments[1 - k].string, out);
    for (int k = 0; k < op->arity; k++)
        GB_TRY(to_numbers(p, &arguments[k]));
    double *values = NULL;
    GB_TRY(new_result(p, &values, out));
    for (int i = 0; i < p->columns->rows; i++) {
        double x[MOST_ARGUMENTS] = {0};
        for (int k = 0; k < op->arity; k++) // NOLINTNEXTLINE(*NullDereference): to_numbers set it
            x[k] = arguments[k].numbers[i];
        values[i] = apply_to_row(op, x);
    }
    return GB_OK;
}

static gb_status parse_dates(parser *p, const char *order, operand *out) {
    operand argument = {0};
    GB_TRY(parse(p, 0, &argument));
    if (argument.column == NULL || argument.numbers != NULL || !accept(p, ")"))
        return syntax_error(p, "a column of dates and ')'");
    *out = (operand){0};
    return p->columns->dates(p->columns->context, argument.column, order, &out->numbers, p->err);
}

static gb_status parse_call(parser *p, const char *name, operand *out) {
    gb_strings names = {0};
    if (gb_equal(name, "dmy") || gb_equal(name, "mdy") || gb_equal(name, "ymd"))
        return parse_dates(p, name, out);
    for (int f = 0; f < GB_COUNT(FUNCTIONS); f++) {
        const operation *op = &FUNCTIONS[f];
        gb_strings_add(&names, p->arena, op->name);
        if (!gb_equal(op->name, name))
            continue;
        operand arguments[MOST_ARGUMENTS] = {{0}};
        for (int k = 0; k < op->arity; k++) {
            GB_TRY(parse(p, 0, &arguments[k]));
            if (!accept(p, k + 1 < op->arity ? "," : ")"))
                return syntax_error(p, k + 1 < op->arity ? "','" : "')'");
        }
        return apply(p, op, arguments, out);
    }
    return gb_refuse(p->err, p->place, "'%s' in '%s' is not a function; %s", name, p->text,
                     gb_suggest(p->arena, name, &names));
}

static gb_status parse_quoted(parser *p, operand *out) {
    const char quote = *p->at, *end = strchr(p->at + 1, quote);
    if (end == NULL)
        return syntax_error(p, "a closing quote");
    const char *inside = gb_substring(p->arena, p->at + 1, (size_t)(end - p->at - 1));
    *out = quote == '`' ? (operand){.column = inside} : (operand){.string = inside};
    p->at = end + 1;
    return gb_arena_status(p->arena, p->err);
}

static gb_status parse_operand(parser *p, operand *out) {
    for (int k = 0; k < GB_COUNT(PREFIX); k++)
        if (accept(p, PREFIX[k].name)) {
            operand arguments[MOST_ARGUMENTS] = {{0}};
            GB_TRY(parse(p, PREFIX[k].binding, arguments));
            return apply(p, &PREFIX[k], arguments, out);
        }
    if (accept(p, "(")) {
        GB_TRY(parse(p, 0, out));
        return accept(p, ")") ? GB_OK : syntax_error(p, "')'");
    }
    if (*p->at == '`' || *p->at == '"' || *p->at == '\'')
        return parse_quoted(p, out);
    double number = 0;
    const char *start = p->at, *end = gb_scan_number(start, &number);
    if (end != NULL && !gb_is_name_character(*end)) {
        p->at = end;
        return new_constant(p, number, out);
    }
    while (gb_is_name_character(*p->at))
        p->at++;
    if (p->at == start)
        return syntax_error(p, "a number or a column");
    *out = (operand){.column = gb_substring(p->arena, start, (size_t)(p->at - start))};
    GB_TRY(gb_arena_status(p->arena, p->err));
    return accept(p, "(") ? parse_call(p, out->column, out) : GB_OK;
}

/* Reads an operand and every operator that binds more tightly than `binding`. */
static gb_status parse(parser *p, int binding, operand *out) {
    if (++p->depth > DEEPEST)
        return gb_refuse(p->err, p->place, "an expression nests more than %d deep; simplify it",
                         DEEPEST);
    GB_TRY(parse_operand(p, out));
    for (;;) {
        const char *before = p->at;
        const operation *op = NULL;
        for (int k = 0; k < GB_COUNT(INFIX) && op == NULL; k++)
            op = accept(p, INFIX[k].name) ? &INFIX[k] : NULL;
        if (op == NULL || op->binding <= binding) {
            p->at = gb_skip_spaces(before);
            p->depth--;
            return GB_OK;
        }
        operand arguments[MOST_ARGUMENTS] = {*out};
        GB_TRY(parse(p, op->binding - (op->apply == power), &arguments[1]));
        GB_TRY(apply(p, op, arguments, out));
    }
}

gb_status gb_expression_evaluate(gb_arena *arena, const char *text, gb_place place,
                                 const gb_columns *columns, const double **out, gb_error *err) {
    parser p = {arena, text, text, place, columns, 0, err};
    operand value = {0};
    if (strlen(text) > LONGEST)
        return gb_refuse(err, place, "an expression has more than %d characters; shorten it",
                         LONGEST);
    GB_TRY(parse(&p, 0, &value));
    if (*p.at != '\0')
        return syntax_error(&p, *p.at == '=' ? "'==' to compare" : "an operator");
    GB_TRY(to_numbers(&p, &value));
    *out = value.numbers;
    return GB_OK;
}
