// Which variants of the core can run here (Intel's Software Developer's Manual, vol. 1, ch. 14-15).
// This file is a library of its own, which any processor can load.
#include "core.h"

#ifdef __x86_64__
#include <cpuid.h>

static bool has(unsigned flags, unsigned wanted) {
    return (flags & wanted) == wanted;
}

// 1 for the baseline alone, 2 with AVX2 and FMA, 3 with AVX-512 as well.
EXPORT int64_t usable_variants(void) {
    enum { SAVES_256_BITS = 0x06, SAVES_512_BITS = 0xe6 };
    unsigned a, b, c, d, saved;
    if (!__get_cpuid(1, &a, &b, &c, &d) || !has(c, bit_OSXSAVE | bit_AVX | bit_FMA)) return 1;
    __asm__("xgetbv" : "=a"(saved), "=d"(d) : "c"(0));
    if (!__get_cpuid_count(7, 0, &a, &b, &c, &d)) return 1;
    if (!has(saved, SAVES_256_BITS) || !has(b, bit_AVX2)) return 1;
    unsigned wide = bit_AVX512F | bit_AVX512DQ | bit_AVX512VL | bit_AVX512BW;
    return has(saved, SAVES_512_BITS) && has(b, wide) ? 3 : 2;
}
#else
EXPORT int64_t usable_variants(void) {
    return 1;
}
#endif
