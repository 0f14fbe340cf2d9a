/* Imported functions for the tests. They are compiled against AMPL's own header, which thus checks our layouts. */
#include <math.h>
#include <string.h>

#include "funcadd.h"

#define SECOND(i, j) al->hes[(i) + (j) * ((j) + 1) / 2]

/* x^2 exp(y) */
static real growth(arglist *al) {
    real x = al->ra[0], e = exp(al->ra[1]);
    if (al->derivs) al->derivs[0] = 2 * x * e, al->derivs[1] = x * x * e;
    if (al->hes) SECOND(0, 0) = 2 * e, SECOND(0, 1) = 2 * x * e, SECOND(1, 1) = x * x * e;
    return x * x * e;
}

/* The Euclidean norm of one or more numbers. At zero its derivatives are NaN, and it does not say so. */
static real norm(arglist *al) {
    real size = 0;
    for (int i = 0; i < al->nr; i++) size = hypot(size, al->ra[i]);
    for (int j = 0; al->derivs && j < al->nr; j++) {
        al->derivs[j] = al->ra[j] / size;
        for (int i = 0; al->hes && i <= j; i++) SECOND(i, j) = ((i == j) - al->derivs[i] * al->derivs[j]) / size;
    }
    return size;
}

/* Each argument counts by its place, from 1: a number by its square, and a string by the sum of its bytes. */
static real tally(arglist *al) {
    real total = 0;
    for (int i = 0; i < al->n; i++) {
        int k = al->at[i];
        if (k < 0) {
            for (const char *c = al->sa[-k - 1]; *c; c++) total += (i + 1) * (unsigned char)*c;
            continue;
        }
        total += (i + 1) * al->ra[k] * al->ra[k];
        if (al->derivs) al->derivs[k] = 2 * (i + 1) * al->ra[k];
        if (al->hes) SECOND(k, k) = 2 * (i + 1);
    }
    return total;
}

/* x^p, with p behind funcinfo. It refuses x < 0, and at 0 each derivative that is infinite. */
static real root(arglist *al) {
    AmplExports *ae = al->AE;
    real x = al->ra[0], p = *(real *)al->funcinfo;
    if (x < 0) {
        al->Errmsg = TempMem(al->TMI, 64);
        snprintf(al->Errmsg, 64, "%g is\nnegative", x);
        return 0;
    }
    if (x == 0 && al->hes) al->Errmsg = "\"no curvature here";
    if (x == 0 && al->derivs && p < 1) al->Errmsg = "'no slope here";
    if (al->derivs && !al->Errmsg) al->derivs[0] = p * pow(x, p - 1);
    if (al->hes && !al->Errmsg) SECOND(0, 0) = p * (p - 1) * pow(x, p - 2);
    return pow(x, p);
}

/* cos(k x). Like the functions of integer order in AMPL's GSL library, it insists that k is constant. */
static real wave(arglist *al) {
    real k = al->ra[0], x = al->ra[1];
    if (al->derivs && !(al->dig && al->dig[0])) al->Errmsg = "'k must be constant";
    if (al->derivs) al->derivs[0] = NAN, al->derivs[1] = -k * sin(k * x);
    if (al->hes) SECOND(0, 0) = SECOND(0, 1) = NAN, SECOND(1, 1) = -k * k * cos(k * x);
    return cos(k * x);
}

/* (x - 1)^2 + 100 (y - x^2)^2, without second derivatives. With funcinfo it refuses them, and otherwise says nothing. */
static real valley(arglist *al) {
    AmplExports *ae = al->AE;
    real x = al->ra[0], across = al->ra[1] - x * x;
    if (al->derivs) al->derivs[0] = 2 * (x - 1) - 400 * x * across, al->derivs[1] = 200 * across;
    if (al->hes && al->funcinfo) al->Errmsg = "\"only gradients";
    if (al->hes && getenv("LIBRARY_FORBIDS_SECOND")) __builtin_trap();
    return (x - 1) * (x - 1) + 100 * across * across;
}

/* 3 x, whose second derivative is rightly left at zero. */
static real triple(arglist *al) {
    if (al->derivs) al->derivs[0] = 3;
    return 3 * al->ra[0];
}

static real half = 0.5, three_halves = 1.5, seed = 0, offset = 0;

/* What the services gave it while the library was loaded. */
static real setting(arglist *al) { return offset + (seed > 0); }

static void set_seed(void *where, unsigned long value) { *(real *)where = value; }

static void farewell(void *exports) {
    AmplExports *ae = exports;
    fprintf(Stderr, "the library was %s\n", "closed");
}

void funcadd(AmplExports *ae) {
    addfunc("growth", growth, FUNCADD_REAL_VALUED, 2, NULL);
    addfunc("norm", norm, FUNCADD_REAL_VALUED, -2, NULL);
    addfunc("tally", tally, FUNCADD_STRING_ARGS, -1, NULL);
    addfunc("root", root, FUNCADD_REAL_VALUED, 1, &half);
    addfunc("root_cubed", root, FUNCADD_REAL_VALUED, 1, &three_halves);
    addfunc("wave", wave, FUNCADD_REAL_VALUED, 2, NULL);
    addfunc("valley", valley, FUNCADD_REAL_VALUED, 2, NULL);
    addfunc("valley_refusing", valley, FUNCADD_REAL_VALUED, 2, &half);
    addfunc("triple", triple, FUNCADD_REAL_VALUED, 1, NULL);
    addfunc("setting", setting, FUNCADD_REAL_VALUED, 0, NULL);
    addfunc("label", setting, FUNCADD_STRING_VALUED, 0, NULL);
    if (ae->ASLdate >= 20120830) addrandinit(set_seed, &seed);
    if (getenv("LIBRARY_OFFSET")) {
        offset = strtod(getenv("LIBRARY_OFFSET"), NULL);
        at_reset(farewell, ae);
    }
}
