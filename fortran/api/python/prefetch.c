/* The one instruction that Fortran lacks. See bgc_prefetch.f90. It cannot fault, whatever the address. */
#include <stdint.h>

void bgc_prefetch_lines(int fields, const int64_t *addresses, int lines, const int64_t *offsets)
{
    for (int j = 0; j < fields; j++) {
        for (int n = 0; n < lines; n++) {
            __builtin_prefetch((const char *)(intptr_t)(addresses[j] + offsets[n]));
        }
    }
}
