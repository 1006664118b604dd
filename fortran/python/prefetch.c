/* The one instruction that Fortran lacks. See bgc_prefetch.f90. It cannot fault, whatever the address. */
#include <stdint.h>

enum { LINE = 64 }; /* bytes; a chunk of doubles takes four */

void bgc_prefetch_chunks(int count, const int64_t *addresses, int64_t offset)
{
    for (int j = 0; j < count; j++) {
        const char *chunk = (const char *)(intptr_t)(addresses[j] + offset);
        __builtin_prefetch(chunk);
        __builtin_prefetch(chunk + LINE);
        __builtin_prefetch(chunk + 2 * LINE);
        __builtin_prefetch(chunk + 3 * LINE);
    }
}
