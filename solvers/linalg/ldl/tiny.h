/* The loops over tiny triangles, which are most of a sparse factorisation. The end of a short loop costs more than its
 * arithmetic, so each is compiled once for every size, with no loop left. */
#include <math.h>
#include <stddef.h>

#define TINY 12
#ifdef __GNUC__
#define INLINE static inline __attribute__((always_inline))
#define UNROLLED _Pragma("GCC unroll 12")
#else
#define INLINE static inline
#define UNROLLED
#endif
#define FOR_EACH_SIZE(size, DO) \
    switch (size) { \
    case 1: DO(1); case 2: DO(2); case 3: DO(3); case 4: DO(4); case 5: DO(5); case 6: DO(6); \
    case 7: DO(7); case 8: DO(8); case 9: DO(9); case 10: DO(10); case 11: DO(11); case 12: DO(12); \
    }

INLINE void subtract_sized(double *__restrict a, const double *u, const double *v, int size) {
    UNROLLED for (int i = 0; i < size; i++) {
        UNROLLED for (int j = 0; j <= i; j++) a[i * (i + 1) / 2 + j] -= u[i] * v[j];
    }
}

/* a -= u v' in a packed triangle of up to TINY rows. */
static void subtract_tiny(double *a, const double *u, const double *v, ptrdiff_t size) {
#define SUBTRACT(n) subtract_sized(a, u, v, n); return
    FOR_EACH_SIZE(size, SUBTRACT)
}

INLINE int pivot_sized(double *a, int size, double threshold) {
    double *row = a + size * (size - 1) / 2, u[TINY], v[TINY], top = 0, pivot = row[size - 1], inverse = 1 / pivot;
    UNROLLED for (int i = 0; i < size - 1; i++) {
        u[i] = row[i], v[i] = u[i] * inverse;
        top = fabs(u[i]) > top ? fabs(u[i]) : top;
    }
    if (!(fabs(pivot) >= threshold * top)) return 0;
    subtract_sized(a, u, v, size - 1);
    UNROLLED for (int i = 0; i < size - 1; i++) row[i] = v[i];
    row[size - 1] = inverse;
    return 1;
}

/* Eliminate the last row of a packed triangle of 1 to TINY rows, if its pivot passes the threshold. */
static int pivot_tiny(double *a, ptrdiff_t size, double threshold) {
#define PIVOT(n) return pivot_sized(a, n, threshold)
    FOR_EACH_SIZE(size, PIVOT)
    return 0;
}

INLINE void add_sized(double *a, const double *entries, const ptrdiff_t *start, const ptrdiff_t *place, int size) {
    UNROLLED for (int i = 0; i < size; i++) {
        UNROLLED for (int j = 0; j <= i; j++) a[start[i] + place[j]] += entries[i * (i + 1) / 2 + j];
    }
}

/* Add the entry (i, j) of a packed triangle of up to TINY rows to a[start[i] + place[j]]. */
static void add_tiny(double *a, const double *entries, const ptrdiff_t *start, const ptrdiff_t *place, ptrdiff_t size) {
#define ADD(n) add_sized(a, entries, start, place, n); return
    FOR_EACH_SIZE(size, ADD)
}
