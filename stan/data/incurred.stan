// The incurred triangle of CCL. A gap is an unknown cell just above a known one.
matrix[W, D] y_incurred; // log(cumulative loss / premium), 0 where unknown
matrix[W, D] used_incurred; // 1 where known, and at gaps
int<lower=D - 1, upper=D> free_incurred; // lags whose beta is not fixed at 0
int<lower=0> G; // gaps
array[G] int<lower=1, upper=W> gap_origin;
array[G] int<lower=1, upper=D> gap_lag;
vector<lower=0>[2] rho_shape;
