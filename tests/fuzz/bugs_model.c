/* A BUGS model, parsed and then compiled against its data. */
#include "models/bugs/model.h"
#include "tests/fuzz/harness.h"

enum { LARGEST_NUMBER = 30, DEEPEST_LOOP = 3 };

/* A sound model may be large, and compiling one would only waste the fuzzer's time. */
static bool is_small(const gb_syntax *s, bool counts) {
    if (s == NULL)
        return true;
    if (counts && (s->kind == GB_SYNTAX_CALL || s->kind == GB_SYNTAX_QUOTIENT ||
                   s->kind == GB_SYNTAX_PRODUCT || s->number > LARGEST_NUMBER))
        return false;
    for (int k = 0; k < s->count; k++)
        if (!is_small(s->parts[k], counts || s->kind == GB_SYNTAX_VARIABLE))
            return false;
    return true;
}

gb_status fuzz(gb_input *input, gb_bytes data, gb_error *err) {
    static const char values[] =
        "list(N = 3, y = c(1, 0, NA), x = c(0.5, -1, 2), num = c(1, 2, 1), adj = c(2, 1, 3, 2),"
        " w = c(1, 1, 1, 1), R = structure(.Data = c(2, 1, 1, 2), .Dim = c(2, 2)))";
    gb_bugs_program program;
    gb_bugs_data known = {0};
    gb_bugs_model model = {0};
    GB_TRY(gb_bugs_parse(input->arena, "model", data.data, &program, err));
    for (const gb_statement *s = program.statements;
         s != NULL && s < program.statements + program.count; s++) {
        bool small =
            s->depth <= DEEPEST_LOOP && is_small(s->target, false) && is_small(s->value, false);
        for (int d = 0; d < s->depth; d++)
            small = small && is_small(s->loops[d].from, true) && is_small(s->loops[d].to, true);
        if (!small)
            return GB_OK;
    }
    GB_TRY(gb_bugs_data_read(&known, input->arena, "data", values, err));
    const gb_status status = gb_bugs_compile(input->arena, &program, &known, NULL, &model, err);
    gb_bugs_model_free(&model);
    return status;
}
