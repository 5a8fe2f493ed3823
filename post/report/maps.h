/* Choropleth maps. */
#ifndef GB_POST_REPORT_MAPS_H
#define GB_POST_REPORT_MAPS_H

#include "post/report/plot.h"

/* Which value each polygon shows. Rows with ids such as "area:year" give a map for each period. */
typedef struct {
    const gb_polygons *polygons;
    gb_strings periods; /* none if the ids are those of the polygons */
    int cells, *row;    /* by period and then polygon; -1 where there is none */
    int unmapped;       /* rows that have no polygon */
} gb_map_join;

/* `cells` is 0 if `polygons` is NULL, or has under half of the ids. */
gb_status gb_map_join_init(gb_map_join *self, gb_arena *arena, const gb_polygons *polygons,
                           int count, const char *const *ids, gb_error *err);

typedef struct {
    const char *title, *value_name;
    const char
        *palette; /* "sequential", "uncertainty", "probability", or "diverging" about `centre` */
    double centre;
    bool is_ratio; /* so that the colours are even in its logarithm */
    bool is_wide;
} gb_map_style;

/* Add layers, which share one colour scale, and then call gb_figure_end. */
void gb_map_begin(gb_page *page, const gb_map_join *join, gb_map_style style);
typedef enum {
    GB_MAP_MAIN,    /* shown first */
    GB_MAP_CHOICE,  /* the reader can switch to it */
    GB_MAP_NOISY,   /* likewise, but its extremes do not stretch the scale */
    GB_MAP_ON_HOVER /* never coloured */
} gb_map_role;
void gb_map_add(gb_page *page, const gb_map_join *join, gb_map_role role, const char *name,
                const double *values);
/* Says how many rows are left out, if any are. */
void gb_map_note_unmapped(gb_page *page, const gb_map_join *join);

#endif
