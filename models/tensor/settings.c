#include "models/tensor/settings.h"

const char *const gb_preconditioner_names[] = {"auto",          "none",      "diagonal",
                                               "fast_diagonal", "multigrid", NULL};

gb_status gb_read_solver(gb_arena *arena, const gb_node *root, gb_solver_settings *out,
                         gb_error *err) {
    static const char *const keys[] = {"method", "preconditioner", "tolerance", "max_iterations",
                                       "probes", "draws",          NULL};
    static const char *const methods[] = {"auto", "direct", "cg", "multigrid", NULL};
    const gb_node *node = gb_config_get(root, "solver"), *method_node = node;
    int method = GB_SOLVE_AUTO, preconditioner = GB_PRECONDITION_AUTO;
    *out = (gb_solver_settings){.place = node == NULL ? root->place : node->place,
                                .tolerance = 1e-8,
                                .most_iterations = 2000};
    if (node == NULL || node->kind != GB_NODE_SCALAR) {
        GB_TRY(gb_config_only(arena, node, keys, err));
        method_node = gb_config_get(node, "method");
    }
    GB_TRY(gb_config_choice(arena, method_node, methods, &method, err));
    GB_TRY(gb_config_choice(arena, gb_config_get(node, "preconditioner"), gb_preconditioner_names,
                            &preconditioner, err));
    GB_TRY(gb_config_number(gb_config_get(node, "tolerance"), &out->tolerance, err));
    GB_TRY(gb_config_integer(gb_config_get(node, "max_iterations"), 1, 10000000,
                             &out->most_iterations, err));
    GB_TRY(gb_config_integer(gb_config_get(node, "probes"), 2, 10000, &out->probes, err));
    GB_TRY(gb_config_integer(gb_config_get(node, "draws"), 2, 100000, &out->draws, err));
    if (!(out->tolerance >= 1e-15 && out->tolerance <= 1e-2))
        return gb_refuse(err, out->place, "'tolerance' is %g; give from 1e-15 to 0.01",
                         out->tolerance);
    const bool iterates =
        preconditioner != GB_PRECONDITION_AUTO || out->probes > 0 || out->draws > 0;
    if (method == GB_SOLVE_DIRECT && iterates)
        return gb_refuse(err, out->place,
                         "the direct solver is exact; remove 'preconditioner', 'probes' and "
                         "'draws', or choose the method cg");
    if (method == GB_SOLVE_MULTIGRID && preconditioner != GB_PRECONDITION_AUTO)
        return gb_refuse(err, out->place,
                         "multigrid is a preconditioner itself; remove 'preconditioner', or choose "
                         "the method cg");
    out->preconditioner = method == GB_SOLVE_MULTIGRID ? GB_PRECONDITION_MULTIGRID
                                                       : (gb_preconditioner)preconditioner;
    out->method = iterates || method == GB_SOLVE_MULTIGRID ? GB_SOLVE_CG : (gb_solver_method)method;
    return GB_OK;
}
