/* The dense loops inside a front that BLAS does not do for us.
 * They are C so that one wheel can hold a version for each width of vector instruction. */
#include <stddef.h>

#if defined(__x86_64__) && defined(__GLIBC__) && defined(__GNUC__) && !defined(__clang__) && __GNUC__ >= 12
#define FOR_EACH_CPU __attribute__((target_clones("arch=x86-64-v4", "arch=x86-64-v3", "default"), optimize("O3")))
#else
#define FOR_EACH_CPU
#endif
#ifdef _MSC_VER
#define restrict __restrict
#endif

/* a -= L'u and b -= L'v over `size` entries, where l lists `count` rows of L, a multiple of 8. */
FOR_EACH_CPU static void update_two_rows(double *restrict a, double *restrict b, double *const *l,
                                         const double *restrict u, const double *restrict v, ptrdiff_t size,
                                         ptrdiff_t count) {
    for (; count > 0; count -= 8, l += 8, u += 8, v += 8) {
        const double *restrict p = l[0], *restrict q = l[1], *restrict r = l[2], *restrict s = l[3];
        const double *restrict t = l[4], *restrict x = l[5], *restrict y = l[6], *restrict z = l[7];
        for (ptrdiff_t i = 0; i < size; i++) {
            a[i] = a[i] - p[i] * u[0] - q[i] * u[1] - r[i] * u[2] - s[i] * u[3]
                        - t[i] * u[4] - x[i] * u[5] - y[i] * u[6] - z[i] * u[7];
            b[i] = b[i] - p[i] * v[0] - q[i] * v[1] - r[i] * v[2] - s[i] * v[3]
                        - t[i] * v[4] - x[i] * v[5] - y[i] * v[6] - z[i] * v[7];
        }
    }
}

/* Add `length` entries to scattered places of a row. Those from ends[k - 1] to ends[k] go to consecutive places. */
FOR_EACH_CPU static void add_runs(double *restrict row, const double *restrict entries, const ptrdiff_t *place,
                                  const ptrdiff_t *ends, ptrdiff_t length) {
    for (ptrdiff_t j = 0; j < length; ends++) {
        ptrdiff_t shift = place[j] - j, end = *ends < length ? *ends : length;
        for (; j < end; j++) row[j + shift] += entries[j];
    }
}

/* Start loading `count` entries, and at least 32, from here on in steps of `way`, which is 1 or -1. Solves zigzag
 * through L, forwards by front and backwards within one, which the processor does not foresee. */
static inline void fetch_early(const double *entries, ptrdiff_t count, ptrdiff_t way) {
#ifdef __GNUC__
    for (ptrdiff_t i = 0; i < 32; i += 8) __builtin_prefetch(entries + way * i);
    for (ptrdiff_t i = 32; i < count; i += 8) __builtin_prefetch(entries + way * i);
#endif
}
