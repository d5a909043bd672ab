// Gaussian algebra on "forms". The form of a density in the W origin levels l is the symmetric
// (W + 1) x (W + 1) matrix F with -2 log density = [l; -1]' F [l; -1] + constant.
// Multiplying densities adds their forms. The dynamic model's l also holds its pattern and gaps.

/**
 * The form of l' Q l - 2 b' l + c.
 * Equation (1) of docs/derivation.md.
 */
matrix form(matrix Q, vector b, real c) {
  return append_col(append_row(Q, b'), append_row(b, c));
}

/**
 * For each column u of used, the column to_vector(u u').
 * They serve Q in Equation (10) of docs/derivation.md.
 */
matrix origin_pairs(matrix used) {
  matrix[rows(used) * rows(used), cols(used)] pairs;
  for (d in 1 : cols(used)) {
    pairs[ : , d] = to_vector(used[ : , d] * used[ : , d]');
  }
  return pairs;
}

/**
 * The form of one triangle, y[w, d] = l[w] + x[w] beta[d] + error, with beta integrated out.
 * Each beta acts on one lag, so its Schur complement needs no factorisation.
 * Equations (9) and (10) of docs/derivation.md.
 *
 * @param y Responses, W x D, and 0 where not used
 * @param used 1 where a cell is in the likelihood, else 0
 * @param sigma2 Variance of the independent errors, by lag
 * @param beta_variance Prior variance of each beta, whose prior mean is 0
 */
matrix triangle_form(matrix y, matrix used, vector sigma2, vector x, vector beta_variance) {
  int W = rows(y);
  int D = cols(y);
  vector[D] precision = inv(sigma2);
  vector[D] gain = beta_variance .* precision;
  vector[D] narrowing = 1 + gain .* (used' * square(x)); // prior over posterior variance of beta
  vector[D] shrink = gain .* precision ./ narrowing;
  vector[D] xy = y' * x;
  matrix[W, W] Q = diag_matrix(used * precision)
                   - to_matrix(origin_pairs(used) * shrink, W, W) .* (x * x');
  vector[W] b = y * precision - x .* (used * (shrink .* xy));
  real c = columns_dot_product(y, y) * precision - dot_product(shrink, square(xy));
  real log_det = rep_row_vector(1, W) * used * log(sigma2) + sum(log(narrowing));
  return form(Q, b, c + log_det);
}

/**
 * 1 where two entries of lag are equal, else 0.
 */
matrix same_lag(array[] int lag) {
  matrix[size(lag), size(lag)] same;
  for (j in 1 : size(lag)) {
    for (k in 1 : size(lag)) {
      same[j, k] = lag[j] == lag[k];
    }
  }
  return same;
}

/**
 * The same, where several parameters may act on one lag:
 * y[w, d] = l[w] + sum_j x[w, j] theta[j] (lag[j] == d) + error.
 * Equations (5) and (16) of docs/derivation.md.
 *
 * @param x A column of regressors for each theta
 * @param lag The one lag that each theta acts on
 * @param theta_precision Prior precision of each theta, whose prior mean is 0
 */
matrix regression_form(matrix y, matrix used, vector sigma2, matrix x, array[] int lag,
                       vector theta_precision) {
  int W = rows(y);
  int N = size(lag);
  vector[cols(y)] precision = inv(sigma2);
  matrix[W, N] weighted_x = used[ : , lag] .* rep_matrix(precision[lag]', W) .* x;
  matrix[W + 1, N] U = append_row(weighted_x, columns_dot_product(weighted_x, y[ : , lag]));
  matrix[N, N] half = (x' * weighted_x) .* same_lag(lag) / 2; // symmetric only up to rounding
  matrix[N, N] L = cholesky_decompose(add_diag(half + half', theta_precision));
  real log_det = rep_row_vector(1, W) * used * log(sigma2) + 2 * sum(log(diagonal(L)));
  matrix[W + 1, W + 1] F = form(diag_matrix(used * precision), y * precision,
                                columns_dot_product(y, y) * precision + log_det);
  return F - crossprod(mdivide_left_tri_low(L, U'));
}

/**
 * The log of the integral of a form's density over the levels, up to a constant.
 * Equation (3) of docs/derivation.md.
 */
real integrate_levels(matrix F) {
  int W = rows(F) - 1;
  matrix[W, W] L = cholesky_decompose(F[1 : W, 1 : W]);
  vector[W] z = mdivide_left_tri_low(L, F[1 : W, W + 1]);
  return 0.5 * (dot_self(z) - F[W + 1, W + 1]) - sum(log(diagonal(L)));
}

/**
 * The same, in fewer steps, for a form that is a sum of squares. The last pivot of its Cholesky
 * factor is then the least value of that sum. 1 is added to it, as that value may be 0.
 */
real integrate_squares(matrix F) {
  int W = rows(F) - 1;
  vector[W + 1] pivots = diagonal(cholesky_decompose(add_diag(F, one_hot_vector(W + 1, W + 1))));
  return 0.5 * (1 - square(pivots[W + 1])) - sum(log(pivots[1 : W]));
}
