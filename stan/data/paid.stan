// The paid triangle of CSR.
matrix[W, D] y_paid; // log(cumulative loss / premium), 0 where unknown
matrix[W, D] used_paid; // 1 where known
int<lower=D - 1, upper=D> free_paid; // lags whose beta is not fixed at 0
real<lower=0> gamma_sd;
