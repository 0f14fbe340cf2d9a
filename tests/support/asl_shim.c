/* The AMPL Solver Library behind a few plain functions, for ctypes. It is the oracle for tests and benchmarks. */
#include "asl.h"

/* Read a model for second derivatives, with the flags that Ipopt uses. */
ASL *shim_read(const char *path) {
    ASL *asl = ASL_alloc(ASL_read_pfgh);
    FILE *file = jac0dim(path, (fint)strlen(path));
    want_xpi0 = 3;
    if (pfgh_read(file, ASL_return_read_err | ASL_findgroups)) return NULL;
    return asl;
}

/* Read a model for first derivatives only, which is the library's fastest reader. */
ASL *shim_read_first_order(const char *path) {
    ASL *asl = ASL_alloc(ASL_read_fg);
    return fg_read(jac0dim(path, (fint)strlen(path)), ASL_return_read_err) ? NULL : asl;
}

void shim_free(ASL *asl) { ASL_free(&asl); }

void shim_sizes(ASL *asl, int *sizes) {
    sizes[0] = n_var, sizes[1] = n_con, sizes[2] = n_obj, sizes[3] = nzc, sizes[4] = n_obj && objtype[0];
}

/* Bounds come as (lower, upper) pairs. The starts must be zero on entry. */
void shim_data(ASL *asl, double *x_bounds, double *c_bounds, double *x, double *y) {
    memcpy(x_bounds, LUv, 2 * n_var * sizeof(double));
    if (n_con) memcpy(c_bounds, LUrhs, 2 * n_con * sizeof(double));
    if (X0) memcpy(x, X0, n_var * sizeof(double));
    if (pi0) memcpy(y, pi0, n_con * sizeof(double));
}

/* For each row, the variable that it complements, or -1. */
void shim_complements(ASL *asl, int *variables) {
    for (int i = 0; i < n_con; i++) variables[i] = n_cc ? cvar[i] - 1 : -1;
}

void shim_jacobian_pattern(ASL *asl, int *rows, int *columns) {
    for (int i = 0; i < n_con; i++)
        for (cgrad *entry = Cgrad[i]; entry; entry = entry->next) rows[entry->goff] = i, columns[entry->goff] = entry->varno;
}

int shim_hessian_setup(ASL *asl) { return sphsetup(-1, n_obj > 0, n_con > 0, 1); }

/* The library's upper triangle by columns is the lower triangle by rows. */
void shim_hessian_pattern(ASL *asl, int *rows, int *columns) {
    for (int j = 0; j < n_var; j++)
        for (fint k = sputinfo->hcolstarts[j]; k < sputinfo->hcolstarts[j + 1]; k++) rows[k] = j, columns[k] = sputinfo->hrownos[k];
}

/* Everything at x; nonzero if the model is undefined there. There is a weight for each objective. */
int shim_evaluate(ASL *asl, double *x, double *weights, double *y, double *f, double *c, double *g, double *jac, double *hess) {
    fint failed = 0;
    Jmp_buf escape;
    cur_ASL = asl;
    xknowne(x, &failed);
    if (n_obj && !failed) *f = objval(0, x, &failed);
    if (n_con && !failed) conval(x, c, &failed);
    if (n_obj && !failed) objgrd(0, x, g, &failed);
    if (n_con && !failed) jacval(x, jac, &failed);
    if (!failed) {
        err_jmp = &escape;
        if (setjmp(escape.jb)) failed = 1;
        else sphes(hess, -1, n_obj ? weights : NULL, n_con ? y : NULL);
        err_jmp = NULL;
    }
    xunknown();
    return failed;
}
