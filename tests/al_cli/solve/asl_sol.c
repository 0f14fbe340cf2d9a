/* The AMPL Solver Library as a second party to the .sol format.
 *
 *   asl_sol STUB                          read STUB.sol; print its primals, duals and message
 *   asl_sol STUB text|binary NUMBER...    write STUB.sol with these primals, then these duals if there are any
 */
#include "getstub.h"

static int read_back(ASL *asl) {
    real *x = NULL, *y = NULL;
    char *message = read_soln(&x, &y);
    if (!message) return 1;
    for (int j = 0; x && j < n_var; j++) printf("%.17g ", x[j]);
    printf("\n");
    for (int i = 0; y && i < n_con; i++) printf("%.17g ", y[i]);
    printf("\n%s", message);
    return 0;
}

static int write_out(ASL *asl, int binary, int count, char **words) {
    real *values = M1alloc((count + 1) * sizeof(real));
    for (int k = 0; k < count; k++) values[k] = strtod(words[k], NULL);
    amplflag = 1, binary_nl = binary, solve_result_num = 0;
    write_sol("Another solver\nwith two lines to say", values, count > n_var ? values + n_var : NULL, NULL);
    return 0;
}

int main(int argc, char **argv) {
    ASL *asl = ASL_alloc(ASL_read_fg);
    fg_read(jac0dim(argv[1], (fint)strlen(argv[1])), 0);
    return argc == 2 ? read_back(asl) : write_out(asl, !strcmp(argv[2], "binary"), argc - 3, argv + 3);
}
