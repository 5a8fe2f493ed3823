/* BUGS models for tests, from their text to their draws. */
#ifndef GB_TESTS_SUPPORT_BUGS_H
#define GB_TESTS_SUPPORT_BUGS_H

#include "api/bugs/session.h"
#include "post/diagnostics/convergence.h"
#include "tests/support/support.h"

/* The model at hand. Each of these functions replaces the last; forget_model frees it. */
extern gb_session session;
void forget_model(void);

/* `statements` are those between the braces, and `data` the contents of a list. It has one chain.
 */
gb_status try_bugs(const char *statements, const char *data);
/* The same, started. */
void start_bugs(const char *statements, const char *data);
/* The value of one node, such as "x[2]", as the chain stands. */
double node_value(const char *name);
/* The lines on its updaters, and then its notes. */
const char *updaters(void);

/* Warms the chain up, and returns `count` draws of each named node that varies, one node after
 * another. The names have blanks between them. */
double *draw_nodes(const char *names, int count, gb_elements *elements);
gb_summary summary_of(const double *series, int count);

/* The data of car.normal for the twelve areas of write_areas: adj, num and w. */
const char *adjacency_data(void);

#endif
