// Gaussian algebra on "forms". The form of a density in the W origin levels l is the symmetric
// (W + 1) x (W + 1) matrix F with -2 log density = [l; -1]' F [l; -1] + constant.
// Multiplying densities adds their forms.

/**
 * The form of l' Q l - 2 b' l + c.
 */
matrix form(matrix Q, vector b, real c) {
  return append_col(append_row(Q, b'), append_row(b, c));
}

/**
 * The form of one triangle, y[w, d] = l[w] + sum_j x[w, j] theta[j] (lag[j] == d) + error,
 * with every theta[j] integrated out by a Schur complement.
 *
 * @param y Responses, W x D
 * @param used 1 where a cell is in the likelihood, else 0
 * @param sigma2 Variance of the independent errors, by lag
 * @param x A column of regressors for each theta
 * @param lag The one lag that each theta acts on
 * @param theta_precision Prior precision of each theta, whose prior mean is 0
 * @param shared 1 where two thetas act on one lag, else 0; empty if no two do
 */
matrix triangle_form(matrix y, matrix used, vector sigma2, matrix x,
                     array[] int lag, vector theta_precision, matrix shared) {
  int W = rows(y);
  int N = size(lag);
  vector[cols(y)] precision = inv(sigma2);
  matrix[W, cols(y)] weight = used .* rep_matrix(precision', W);
  matrix[W, cols(y)] used_y = used .* y;
  real c = columns_dot_product(used_y, y) * precision + rep_row_vector(1, W) * used * log(sigma2);
  matrix[W + 1, W + 1] F = form(diag_matrix(used * precision), used_y * precision, c);

  matrix[W, N] weighted_x = weight[ : , lag] .* x;
  matrix[W + 1, N] U = append_row(weighted_x, columns_dot_product(weighted_x, y[ : , lag]));
  real log_det;
  if (rows(shared) == 0) {
    row_vector[N] q = columns_dot_product(weighted_x, x) + theta_precision';
    F -= tcrossprod(U .* rep_matrix(inv_sqrt(q), W + 1));
    log_det = sum(log(q));
  } else {
    matrix[N, N] half = (x' * weighted_x) .* shared / 2; // symmetric only up to rounding
    matrix[N, N] L = cholesky_decompose(add_diag(half + half', theta_precision));
    F -= crossprod(mdivide_left_tri_low(L, U'));
    log_det = 2 * sum(log(diagonal(L)));
  }
  F[W + 1, W + 1] += log_det;
  return F;
}

/**
 * The log of the integral of a form's density over the levels, up to a constant.
 */
real integrate_levels(matrix F) {
  int W = rows(F) - 1;
  matrix[W, W] L = cholesky_decompose(F[1 : W, 1 : W]);
  vector[W] z = mdivide_left_tri_low(L, F[1 : W, W + 1]);
  return 0.5 * (dot_self(z) - F[W + 1, W + 1]) - sum(log(diagonal(L)));
}
