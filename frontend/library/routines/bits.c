/* gcc's built-in functions on bits, for which the machine has no operations. */

/* Adds the bits in pairs, then fours, then bytes; the product sums the bytes into the top one. */
int __builtin_popcountl(unsigned long x) {
    x -= x >> 1 & 0x5555555555555555;
    x = (x & 0x3333333333333333) + (x >> 2 & 0x3333333333333333);
    return ((x + (x >> 4)) & 0x0f0f0f0f0f0f0f0f) * 0x0101010101010101 >> 56;
}

int __builtin_popcount(unsigned x) { return __builtin_popcountl(x); }
int __builtin_popcountll(unsigned long long x) { return __builtin_popcountl(x); }
int __builtin_parity(unsigned x) { return __builtin_popcountl(x) & 1; }
int __builtin_parityl(unsigned long x) { return __builtin_popcountl(x) & 1; }
int __builtin_parityll(unsigned long long x) { return __builtin_popcountl(x) & 1; }

/* Once the highest one is smeared downwards, the only zeros left are the leading ones. */
int __builtin_clzl(unsigned long x) {
    x |= x >> 1, x |= x >> 2, x |= x >> 4, x |= x >> 8, x |= x >> 16, x |= x >> 32;
    return __builtin_popcountl(~x);
}

int __builtin_clz(unsigned x) { return __builtin_clzl(x) - 32; }
int __builtin_clzll(unsigned long long x) { return __builtin_clzl(x); }
int __builtin_ctz(unsigned x) { return __builtin_popcountl(~x & (x - 1)); }
int __builtin_ctzl(unsigned long x) { return __builtin_popcountl(~x & (x - 1)); }
int __builtin_ctzll(unsigned long long x) { return __builtin_ctzl(x); }
int __builtin_ffsl(long x) { return x ? __builtin_ctzl(x) + 1 : 0; }
int __builtin_ffs(int x) { return __builtin_ffsl(x); }
int __builtin_ffsll(long long x) { return __builtin_ffsl(x); }
unsigned short __builtin_bswap16(unsigned short x) { return x << 8 | x >> 8; }

unsigned __builtin_bswap32(unsigned x) {
    return x << 24 | (x & 0xff00) << 8 | (x >> 8 & 0xff00) | x >> 24;
}

unsigned long __builtin_bswap64(unsigned long x) {
    return (unsigned long)__builtin_bswap32(x) << 32 | __builtin_bswap32(x >> 32);
}
