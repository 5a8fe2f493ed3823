/* How much memory this process can hope to use. */
#ifndef GB_CORE_MEMORY_H
#define GB_CORE_MEMORY_H

/* In bytes: the least of the machine's, its container's and the limit on the address space. */
double gb_memory_limit(void);

#endif
