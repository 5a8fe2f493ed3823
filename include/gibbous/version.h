#ifndef GIBBOUS_VERSION_H
#define GIBBOUS_VERSION_H

#define GB_VERSION "0.1.0"

#endif
