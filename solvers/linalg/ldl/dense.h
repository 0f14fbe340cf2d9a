/* The dense loops inside a front that BLAS does not do for us.
 * They are C so that one wheel can hold a version for each width of vector instruction. */
#include <math.h>
#include <stddef.h>

/* From BLAS_FRONT rows on, BLAS beats these loops. That is early where they cannot use wide instructions.
 * Only glibc can choose a version at load time. MinGW must not be given AVX at all: it misaligns the stack for that. */
#if defined(__x86_64__) && defined(__GLIBC__) && defined(__GNUC__) && !defined(__clang__) && __GNUC__ >= 12
#define FOR_EACH_CPU __attribute__((target_clones("arch=x86-64-v3", "default"), optimize("O3")))
#define BLAS_FRONT 384
#else
#define FOR_EACH_CPU
#define BLAS_FRONT 48
#endif

/* Four numbers that are worked on at once, where the compiler has a type for that. */
#ifdef __GNUC__
#define LANES 4
typedef double Lanes __attribute__((vector_size(32), aligned(8), may_alias));
typedef long long Bits __attribute__((vector_size(32)));
#define FIRST_LANES(v, count) ((Lanes)((Bits)(v) & ((Bits){0, 1, 2, 3} < (long long)(count))))
#else
#define LANES 1
typedef double Lanes;
#define FIRST_LANES(v, count) ((count) > 0 ? (v) : 0)
#endif
#define TILE_ROWS 4
#define TILE_COLUMNS (3 * LANES)

/* a -= W'L in the first `size` rows of a packed triangle. L is its rows from `first` to `last` - 1, and W has the same
 * rows times D, last first and `stride` apart. Each tile is summed in registers, and may reach past the end of a row. */
FOR_EACH_CPU static void update_triangle(double *a, ptrdiff_t size, ptrdiff_t first, ptrdiff_t last, const double *w,
                                         ptrdiff_t stride) {
    for (ptrdiff_t i = 0; i < size; i += TILE_ROWS) {
        ptrdiff_t height = size - i < TILE_ROWS ? size - i : TILE_ROWS;
        for (ptrdiff_t j = 0; j < i + height; j += TILE_COLUMNS) {
            Lanes sum[TILE_ROWS][3] = {0};
            double *row = a + i * (i + 1) / 2 + j;
            const double *l = a + last * (last + 1) / 2 + j, *u = w + i;
            for (ptrdiff_t k = last; k > first; k--, u += stride) {
                l -= k;
                for (int r = 0; r < TILE_ROWS; r++)
                    for (int c = 0; c < 3; c++) sum[r][c] += u[r] * ((const Lanes *)l)[c];
            }
            if (height == TILE_ROWS && j + TILE_COLUMNS <= i + 1) {
                for (int r = 0; r < TILE_ROWS; row += i + ++r)
                    for (int c = 0; c < 3; c++) ((Lanes *)row)[c] -= sum[r][c];
            } else {
                for (int r = 0; r < TILE_ROWS; row += i + ++r)
                    for (int c = 0; c < 3; c++)
                        if (r < height && j + c * LANES <= i + r)
                            ((Lanes *)row)[c] -= FIRST_LANES(sum[r][c], i + r + 1 - j - c * LANES);
            }
        }
    }
}

/* a -= u v' in the rows from `first` to `last` - 1 of a packed triangle. */
FOR_EACH_CPU static void update_rows(double *__restrict a, const double *__restrict u, const double *__restrict v,
                                     ptrdiff_t first, ptrdiff_t last) {
    a += first * (first + 1) / 2;
    for (ptrdiff_t i = first; i < last; a += ++i)
        if (u[i] != 0)
            for (ptrdiff_t j = 0; j <= i; j++) a[j] -= u[i] * v[j];
}

/* Copy a row and multiply it by a factor. Say whether that leaves no entry above the limit. */
FOR_EACH_CPU static int scale_row(double *__restrict row, double *__restrict copy, ptrdiff_t size, double factor,
                                  double limit) {
    long long large = 0;
    for (ptrdiff_t i = 0; i < size; i++) {
        copy[i] = row[i], row[i] *= factor;
        large += fabs(row[i]) > limit;
    }
    return !large;
}

/* x -= factor * row. */
FOR_EACH_CPU static void subtract_row(double *__restrict x, const double *__restrict row, double factor,
                                      ptrdiff_t size) {
    for (ptrdiff_t i = 0; i < size; i++) x[i] -= factor * row[i];
}

/* row . x, in eight partial sums. */
FOR_EACH_CPU static double row_product(const double *__restrict row, const double *__restrict x, ptrdiff_t size) {
    double sum[8] = {0}, rest = 0;
    ptrdiff_t i = 0;
    for (; i + 8 <= size; i += 8)
        for (int k = 0; k < 8; k++) sum[k] += row[i + k] * x[i + k];
    for (; i < size; i++) rest += row[i] * x[i];
    return ((sum[0] + sum[4]) + (sum[1] + sum[5])) + ((sum[2] + sum[6]) + (sum[3] + sum[7])) + rest;
}

/* Add `length` entries to scattered places of a row. Those from ends[k - 1] to ends[k] go to consecutive places. */
FOR_EACH_CPU static void add_runs(double *__restrict row, const double *__restrict entries, const ptrdiff_t *place,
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
