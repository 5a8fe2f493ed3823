/* Recursive descent over the grammar in docs/winbugs.md. */
#include "models/bugs/distribution.h"
#include "models/bugs/functions.h"
#include "models/bugs/syntax.h"

#include <string.h>

enum { DEEPEST = 200 };

typedef struct {
    gb_scanner in;
    gb_bugs_program *program;
    gb_statement open; /* holds the loops that are open */
    int nesting;
    gb_syntax spare; /* stands in when memory runs out */
} parser;

static gb_syntax *make(parser *p, gb_syntax_kind kind, gb_position at) {
    gb_syntax *made = GB_NEW(p->in.arena, gb_syntax, 1);
    made = made != NULL ? made : &p->spare;
    *made = (gb_syntax){.kind = kind, .at = at, .name = ""};
    return made;
}

static gb_syntax *attach(parser *p, gb_syntax *whole, gb_syntax *part) {
    gb_syntax **parts = gb_arena_grow(p->in.arena, whole->parts, whole->count, sizeof *parts);
    if (gb_scanner_ok(&p->in) && parts != NULL) {
        whole->parts = parts;
        parts[whole->count++] = part;
    }
    return whole;
}

static gb_syntax *call_of(parser *p, const char *name, gb_syntax *argument) {
    gb_syntax *call = make(p, GB_SYNTAX_CALL, argument->at);
    call->name = name;
    return attach(p, call, argument);
}

static gb_syntax *parse_sum(parser *p);

static gb_syntax *parse_optional(parser *p) {
    const char next = gb_peek(&p->in);
    return next == ',' || next == ']' || next == ')'
               ? make(p, GB_SYNTAX_EMPTY, gb_scanner_position(&p->in))
               : parse_sum(p);
}

static gb_syntax *parse_index(parser *p) {
    gb_syntax *first = parse_optional(p);
    if (!gb_accept(&p->in, ":"))
        return first;
    gb_syntax *range = attach(p, make(p, GB_SYNTAX_RANGE, first->at), first);
    return attach(p, range, parse_sum(p));
}

/* A call, a counter or a variable. */
static gb_syntax *parse_named(parser *p, const char *expected) {
    gb_syntax *out = make(p, GB_SYNTAX_VARIABLE, gb_scanner_position(&p->in));
    const char *name = gb_accept_name(&p->in);
    if (name == NULL) {
        gb_scanner_unexpected(&p->in, expected);
        return out;
    }
    out->name = name;
    if (gb_accept(&p->in, "(")) {
        out->kind = GB_SYNTAX_CALL;
        if (gb_peek(&p->in) != ')')
            do
                attach(p, out, parse_sum(p));
            while (gb_accept(&p->in, ","));
        gb_expect(&p->in, ")", "or ',' among the arguments");
        return out;
    }
    for (int depth = p->open.depth - 1; gb_peek(&p->in) != '[' && depth >= 0; depth--)
        if (gb_equal(p->open.loops[depth].counter, name)) {
            out->kind = GB_SYNTAX_COUNTER;
            out->id = depth;
            return out;
        }
    out->id = gb_labels_add(&p->program->names, name);
    if (gb_accept(&p->in, "[")) {
        do
            attach(p, out, parse_index(p));
        while (gb_accept(&p->in, ","));
        gb_expect(&p->in, "]", "or ',' among the indices");
    }
    if (out->count > GB_MOST_DIMENSIONS)
        gb_scanner_fail(&p->in, out->at, "%s has %d indices; use at most %d", name, out->count,
                        GB_MOST_DIMENSIONS);
    return out;
}

static void descend(parser *p) {
    if (++p->nesting > DEEPEST)
        gb_scanner_fail(&p->in, gb_scanner_position(&p->in),
                        "this is nested too deeply; split it into several statements");
}

static gb_syntax *parse_factor(parser *p) {
    const gb_position at = gb_scanner_position(&p->in);
    gb_syntax *out = NULL;
    double number = 0;
    descend(p);
    if (gb_accept(&p->in, "-")) {
        out = attach(p, make(p, GB_SYNTAX_NEGATIVE, at), parse_factor(p));
    } else if (gb_accept(&p->in, "+")) {
        out = parse_factor(p);
    } else if (gb_accept(&p->in, "(")) {
        out = parse_sum(p);
        gb_expect(&p->in, ")", "to close the bracket");
    } else if (gb_accept_number(&p->in, &number)) {
        out = make(p, GB_SYNTAX_NUMBER, at);
        out->number = number;
    } else {
        out = parse_named(p, "a number, a name or '('");
    }
    if (gb_accept(&p->in, "^")) {
        out = call_of(p, "pow", out);
        attach(p, out, parse_factor(p));
    }
    p->nesting--;
    return out;
}

static gb_syntax *parse_product(parser *p) {
    const int nesting = p->nesting;
    gb_syntax *out = parse_factor(p);
    for (char next = gb_peek(&p->in); next == '*' || next == '/'; next = gb_peek(&p->in)) {
        p->in.at++;
        descend(p);
        out =
            attach(p, make(p, next == '*' ? GB_SYNTAX_PRODUCT : GB_SYNTAX_QUOTIENT, out->at), out);
        attach(p, out, parse_factor(p));
    }
    p->nesting = nesting;
    return out;
}

static gb_syntax *parse_sum(parser *p) {
    gb_syntax *first = parse_product(p), *sum = NULL;
    for (char next = gb_peek(&p->in); next == '+' || next == '-'; next = gb_peek(&p->in)) {
        p->in.at++;
        if (sum == NULL)
            sum = attach(p, make(p, GB_SYNTAX_SUM, first->at), first);
        gb_syntax *term = parse_product(p);
        attach(p, sum, next == '+' ? term : attach(p, make(p, GB_SYNTAX_NEGATIVE, term->at), term));
    }
    return sum != NULL ? sum : first;
}

static void emit(parser *p, gb_statement statement) {
    gb_bugs_program *program = p->program;
    if (statement.target->kind != GB_SYNTAX_VARIABLE)
        gb_scanner_fail(&p->in, statement.target->at,
                        "only a variable can be defined, and not a loop's counter; rename it");
    gb_statement *grown =
        gb_arena_grow(p->in.arena, program->statements, program->count, sizeof *grown);
    if (!gb_scanner_ok(&p->in) || grown == NULL)
        return;
    statement.depth = p->open.depth;
    memcpy(statement.loops, p->open.loops, sizeof statement.loops);
    program->statements = grown;
    grown[program->count++] = statement;
}

static void parse_stochastic(parser *p, const gb_syntax *target) {
    gb_statement out = {.kind = GB_STOCHASTIC, .target = target};
    out.value = parse_named(p, "a distribution");
    if (out.value->kind != GB_SYNTAX_CALL)
        gb_scanner_unexpected(&p->in, "'(' after the distribution's name");
    gb_check_distribution(&p->in, out.value);
    out.distribution = gb_find_distribution(out.value->name);
    gb_scanner probe = p->in;
    const char letter = gb_peek(&probe);
    if ((gb_accept_word(&probe, "I") || gb_accept_word(&probe, "C") ||
         gb_accept_word(&probe, "T")) &&
        gb_accept(&probe, "(")) {
        p->in = probe;
        out.bound = letter;
        out.lower = parse_optional(p);
        gb_expect(&p->in, ",", "between the bounds");
        out.upper = parse_optional(p);
        gb_expect(&p->in, ")", "after the bounds");
    }
    emit(p, out);
}

static void parse_logical(parser *p, gb_syntax *target) {
    static const char *const links[][2] = {
        {"log", "exp"}, {"logit", "ilogit"}, {"cloglog", "icloglog"}, {"probit", "phi"}};
    gb_syntax *value = parse_sum(p);
    for (int k = 0; target->kind == GB_SYNTAX_CALL && k < GB_COUNT(links); k++)
        if (target->count == 1 && gb_equal(target->name, links[k][0])) {
            target = target->parts[0];
            value = call_of(p, links[k][1], value);
        }
    if (target->kind == GB_SYNTAX_CALL && gb_is_functional_body(target)) {
        for (int k = 0; k < target->count; k++)
            emit(p, (gb_statement){.kind = GB_ARGUMENT, .target = target->parts[k]});
        const char *name = gb_format(p->in.arena, "%s(%s)", target->name, target->parts[0]->name);
        *target = *target->parts[0];
        target->name = name;
        target->id = gb_labels_add(&p->program->names, name);
    } else if (target->kind == GB_SYNTAX_CALL) {
        gb_scanner_fail(&p->in, target->at, "%s is not a link; use log, logit, cloglog or probit",
                        target->name);
    }
    emit(p, (gb_statement){.kind = GB_LOGICAL, .target = target, .value = value});
}

static void parse_statement(parser *p);

static void parse_loop(parser *p) {
    gb_loop loop = {.counter = gb_accept_name(&p->in)};
    if (loop.counter == NULL || !gb_accept_word(&p->in, "in"))
        gb_scanner_unexpected(&p->in, "a loop of the form for (i in 1:N)");
    loop.from = parse_sum(p);
    gb_expect(&p->in, ":", "between the loop's bounds");
    loop.to = parse_sum(p);
    gb_expect(&p->in, ")", "after the loop's bounds");
    gb_check_calls(&p->in, loop.from);
    gb_check_calls(&p->in, loop.to);
    if (p->open.depth == GB_MOST_LOOPS)
        gb_scanner_fail(&p->in, loop.from->at, "the loops are nested too deeply; use at most %d",
                        GB_MOST_LOOPS);
    if (!gb_scanner_ok(&p->in))
        return;
    p->open.loops[p->open.depth++] = loop;
    parse_statement(p);
    p->open.depth--;
}

static void parse_statement(parser *p) {
    gb_scanner probe = p->in;
    descend(p);
    if (gb_accept(&p->in, "{")) {
        while (gb_peek(&p->in) != '}' && gb_peek(&p->in) != '\0')
            parse_statement(p);
        gb_expect(&p->in, "}", "to close the block");
    } else if (gb_accept_word(&probe, "for") && gb_accept(&probe, "(")) {
        p->in = probe;
        parse_loop(p);
    } else if (!gb_accept(&p->in, ";")) {
        gb_syntax *target = parse_named(p, "a statement");
        if (gb_accept(&p->in, "~"))
            parse_stochastic(p, target);
        else if (gb_accept(&p->in, "<-") || gb_accept(&p->in, "="))
            parse_logical(p, target);
        else
            gb_scanner_unexpected(&p->in, "'~' or '<-'");
    }
    p->nesting--;
}

/* Moves to the brace of "model [name] [;] {". What comes before is the author's notes. */
static void find_model(gb_scanner *in) {
    for (gb_scanner probe = *in; gb_peek(&probe) != '\0';) {
        if (gb_accept_word(&probe, "model")) {
            gb_scanner after = probe;
            gb_accept_name(&after);
            gb_accept(&after, ";");
            if (gb_peek(&after) == '{') {
                *in = after;
                return;
            }
        } else if (gb_accept_name(&probe) == NULL) {
            probe.at++;
        }
    }
    if (gb_peek(in) != '{')
        gb_scanner_unexpected(in, "'model {'");
}

gb_status gb_bugs_parse(gb_arena *arena, const char *path, const char *text, gb_bugs_program *out,
                        gb_error *err) {
    parser p = {.in = gb_scanner_of(arena, path, text, err), .program = out};
    *out = (gb_bugs_program){.path = path};
    GB_TRY(gb_labels_init(&out->names, arena, (int)(strlen(text) / 2) + 2, err));
    find_model(&p.in);
    parse_statement(&p);
    for (int k = 0; k < out->count; k++) {
        const gb_statement *statement = &out->statements[k];
        for (int j = 0; statement->kind == GB_STOCHASTIC && j < statement->value->count; j++)
            gb_check_calls(&p.in, statement->value->parts[j]);
        const gb_syntax *checked[] = {statement->kind == GB_LOGICAL ? statement->value : NULL,
                                      statement->target, statement->lower, statement->upper};
        for (int j = 0; j < GB_COUNT(checked); j++)
            if (checked[j] != NULL)
                gb_check_calls(&p.in, checked[j]);
    }
    gb_scanner_ok(&p.in);
    return p.in.status;
}
