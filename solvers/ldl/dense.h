/* The dense update inside a front, which is where a factorisation with heavy fill spends its time.
 * It is C so that one wheel can hold a version for each width of vector instruction. */
#include <stddef.h>

#if defined(__x86_64__) && defined(__GLIBC__) && defined(__GNUC__) && !defined(__clang__) && __GNUC__ >= 12
#define FOR_EACH_CPU __attribute__((target_clones("arch=x86-64-v3", "default")))
#else
#define FOR_EACH_CPU
#endif
#ifdef _MSC_VER
#define restrict __restrict
#endif

/* a -= L u and b -= L v over `rows` rows, for `count` columns of L that lie `stride` apart. */
FOR_EACH_CPU static void update_two_columns(double *restrict a, double *restrict b, const double *restrict l,
                                            const double *restrict u, const double *restrict v, ptrdiff_t rows,
                                            ptrdiff_t count, ptrdiff_t stride) {
    ptrdiff_t p = 0;
    for (; p + 4 <= count; p += 4, l += 4 * stride) {
        const double *l1 = l + stride, *l2 = l1 + stride, *l3 = l2 + stride;
        for (ptrdiff_t i = 0; i < rows; i++) {
            a[i] = a[i] - l[i] * u[p] - l1[i] * u[p + 1] - l2[i] * u[p + 2] - l3[i] * u[p + 3];
            b[i] = b[i] - l[i] * v[p] - l1[i] * v[p + 1] - l2[i] * v[p + 2] - l3[i] * v[p + 3];
        }
    }
    for (; p < count; p++, l += stride)
        for (ptrdiff_t i = 0; i < rows; i++) {
            a[i] -= l[i] * u[p];
            b[i] -= l[i] * v[p];
        }
}
