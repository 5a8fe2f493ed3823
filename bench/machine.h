/* What this processor can do at best, on one thread. */
#ifndef GB_BENCH_MACHINE_H
#define GB_BENCH_MACHINE_H

double thread_seconds(void);
/* The rate of independent fused multiply-adds on registers, each counted as two. */
double peak_flops(void);
/* The least time in which these values are read, from whichever cache holds that many. */
double reading_seconds(int count, const double *values);

#endif
