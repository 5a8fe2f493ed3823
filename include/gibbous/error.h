/* How every gibbous function reports failure. */
#ifndef GIBBOUS_ERROR_H
#define GIBBOUS_ERROR_H

#define GB_PUBLIC __attribute__((visibility("default")))

typedef enum {
    GB_OK = 0,
    GB_EINVAL,    /* bad input: the user can cure it */
    GB_ENOMEM,    /* out of memory */
    GB_EIO,       /* the disk or the system failed */
    GB_ENUMERIC,  /* the model cannot be computed in double precision */
    GB_ECANCELLED /* the progress callback asked to stop */
} gb_status;

/* The message reads "file:line: cause; cure", and is set only when a call fails. */
typedef struct {
    char message[1024];
} gb_error;

#endif
