/* A depth-first walk from children to parents, through operations and relations alike. */
#ifndef GB_MODELS_BUGS_WALK_H
#define GB_MODELS_BUGS_WALK_H

#include "models/bugs/model.h"

/* A vertex is a node, or `nodes` plus the number of a relation. Each is visited once. */
typedef struct gb_walk {
    const gb_bugs_model *model;
    void *context;
    void (*finish)(struct gb_walk *self, int vertex);  /* after its parents */
    void (*cycle)(struct gb_walk *self, int relation); /* one that closes a cycle; may be NULL */
    int stop_at;                                       /* nodes with these flags are not entered */
    bool stop_at_unknowns;                             /* their relations are not entered */
    int finished;                                      /* for the callbacks' use */

    int nodes, top;
    bool failed;
    unsigned char *state;
    struct {
        int vertex, next;
    } * stack;
} gb_walk;

void gb_walk_from_node(gb_walk *self, int node);
void gb_walk_from_relation(gb_walk *self, int relation);
/* Frees the walk's memory, and says whether that had run out. */
gb_status gb_walk_end(gb_walk *self, gb_error *err);

#endif
