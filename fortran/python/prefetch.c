/* The one instruction that Fortran lacks. See ../bgc_prefetch.f90. It cannot fault, whatever the address. */
#include <stdint.h>

enum { LINE_BYTES = 64, CHUNK_BYTES = 32 * sizeof(double) };

void bgc_prefetch_chunks(int count, const int64_t *addresses)
{
    for (int j = 0; j < count; j++) {
        if (addresses[j] == 0)
            continue;
        for (int offset = 0; offset < CHUNK_BYTES; offset += LINE_BYTES)
            __builtin_prefetch((const void *)(intptr_t)(addresses[j] + offset), 0, 3);
    }
}
