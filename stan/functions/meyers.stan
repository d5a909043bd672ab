// The parts of Meyers' models, as forms in the levels l[w] = logelr + alpha[w]: see forms.stan.

/**
 * Variances that fall with lag: sigma2[d] = a[d] + ... + a[D].
 * Equation (7) of docs/derivation.md.
 */
vector falling_variances(vector a) {
  return reverse(cumulative_sum(reverse(a)));
}

/**
 * The prior of the levels: logelr and alpha[2:W] are independent normals and alpha[1] = 0.
 * An expected loss ratio adds one normal observation of its origin's level.
 * Equation (8) of docs/derivation.md.
 *
 * @param elr_precision 0 for an origin without an expected loss ratio
 */
matrix level_prior_form(real logelr_mean, real logelr_sd, real alpha_sd, vector elr_log_mean,
                        vector elr_precision) {
  int W = rows(elr_precision);
  matrix[W, W] Q = diag_matrix(rep_vector(inv_square(alpha_sd), W));
  vector[W] b = elr_precision .* elr_log_mean;
  for (w in 2 : W) {
    Q[1, w] = -inv_square(alpha_sd);
    Q[w, 1] = -inv_square(alpha_sd);
  }
  Q[1, 1] = inv_square(logelr_sd) + (W - 1) * inv_square(alpha_sd);
  b[1] += logelr_mean * inv_square(logelr_sd);
  return form(add_diag(Q, elr_precision), b, 0);
}

/**
 * The prior variances of D betas, of which all but the first `free` are fixed at 0.
 */
vector beta_variances(real beta_sd, int free, int D) {
  return append_row(rep_vector(square(beta_sd), free), rep_vector(0, D - free));
}

/**
 * Changing settlement rate: y[w, d] = l[w] + beta[d] (1 - gamma)^(w - 1) + error.
 * Equations (6) and (10) of docs/derivation.md.
 *
 * @param free Number of lags, from the first, whose beta is not fixed at 0
 */
matrix csr_form(matrix y, matrix used, int free, real beta_sd, vector sigma2, real gamma) {
  int W = rows(y);
  vector[W] speedup = exp(linspaced_vector(W, 0, W - 1) * log1m(gamma));
  return triangle_form(y, used, sigma2, speedup, beta_variances(beta_sd, free, cols(y)));
}

/**
 * The first column of A = (I + rho S)^-1, for the shift matrix S. A turns
 * e[w] = eps[w] + rho eps[w - 1] back into eps, and is the sum of (-rho)^k S^k.
 * Equation (12) of docs/derivation.md.
 */
vector whitening_weights(real rho, int W) {
  vector[W] powers = rep_vector(1, W);
  for (w in 2 : W) {
    powers[w] = -rho * powers[w - 1];
  }
  return powers;
}

/**
 * The columns to_vector(used .* (S^k y)), k = 0, 1, ... Times those weights, they give A y.
 * Equation (12) of docs/derivation.md.
 */
matrix shifted_copies(matrix y, matrix used) {
  int W = rows(y);
  matrix[num_elements(y), W] copies;
  for (k in 1 : W) {
    copies[ : , k] = to_vector(used .* append_row(rep_matrix(0, k - 1, cols(y)), y[ : (W - k + 1)]));
  }
  return copies;
}

/**
 * A form in the levels l, as a form in A l. The determinant of A is 1.
 * Equation (14) of docs/derivation.md.
 */
matrix whitened_form(matrix F, real rho) {
  int W = rows(F) - 1;
  matrix[W + 1, W + 1] FS = append_col(F[ : , 2 : W], rep_matrix(0, W + 1, 2));
  matrix[W + 1, W + 1] SF = FS'; // S' F, as F is symmetric
  return F + rho * (FS + SF + rho * append_col(SF[ : , 2 : W], rep_matrix(0, W + 1, 2)));
}

/**
 * Correlated chain ladder: y[w, d] = l[w] + beta[d] + eps[w, d] + rho eps[w - 1, d].
 * This is a form in the whitened levels A l.
 *
 * A gap is an unknown cell just above a known one. Its value enters as one more linear parameter,
 * with a flat prior, so that integrating it out leaves the density of the known cells.
 * Equations (13) and (15) of docs/derivation.md.
 *
 * @param used 1 for known cells and gaps, else 0
 * @param free Number of lags, from the first, whose beta is not fixed at 0
 */
matrix ccl_form(matrix y, matrix used, int free, real beta_sd,
                array[] int gap_origin, array[] int gap_lag, vector sigma2, real rho) {
  int W = rows(y);
  int D = cols(y);
  int G = size(gap_lag);
  vector[W] weights = whitening_weights(rho, W);
  matrix[W, D] Ay = to_matrix(shifted_copies(y, used) * weights, W, D);
  vector[W] x = cumulative_sum(weights); // A times a column of ones
  matrix[W + 1, W + 1] F;
  if (G == 0) {
    F = triangle_form(Ay, used, sigma2, x, beta_variances(beta_sd, free, D));
  } else {
    matrix[W, G] unit = identity_matrix(W)[ : , gap_origin];
    matrix[W, G] gap_x = to_matrix(shifted_copies(unit, rep_matrix(1, W, G)) * weights, W, G);
    F = regression_form(Ay, used, sigma2, append_col(rep_matrix(x, free), gap_x),
                        append_array(linspaced_int_array(free, 1, free), gap_lag),
                        append_row(rep_vector(inv_square(beta_sd), free), rep_vector(0, G)));
  }
  return F;
}
