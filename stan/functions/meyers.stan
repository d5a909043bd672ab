// The parts of Meyers' models, as forms in the levels l[w] = logelr + alpha[w]: see forms.stan.

/**
 * Variances that fall with lag: sigma2[d] = a[d] + ... + a[D].
 */
vector falling_variances(vector a) {
  return reverse(cumulative_sum(reverse(a)));
}

/**
 * The prior of the levels: logelr and alpha[2:W] are independent normals and alpha[1] = 0.
 * An expected loss ratio adds one normal observation of its origin's level.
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
 * Changing settlement rate: y[w, d] = l[w] + beta[d] (1 - gamma)^(w - 1) + error.
 *
 * @param free Number of lags, from the first, whose beta is not fixed at 0
 */
matrix csr_form(matrix y, matrix used, int free, real beta_sd, vector sigma2,
                real gamma) {
  int W = rows(y);
  vector[W] speedup = exp(linspaced_vector(W, 0, W - 1) * log1m(gamma));
  return triangle_form(y, used, sigma2, rep_matrix(speedup, free),
                       linspaced_int_array(free, 1, free), rep_vector(inv_square(beta_sd), free),
                       rep_matrix(0, 0, 0));
}

/**
 * (I + rho S)^-1, for the shift matrix S. It turns e[w] = eps[w] + rho eps[w - 1] back into eps.
 */
matrix whitening_matrix(real rho, int W) {
  vector[W] powers = rep_vector(1, W);
  array[W * W] int position;
  for (w in 2 : W) {
    powers[w] = -rho * powers[w - 1];
  }
  for (j in 1 : W) {
    for (i in 1 : W) {
      position[(j - 1) * W + i] = i >= j ? i - j + 1 : W + 1;
    }
  }
  return to_matrix(append_row(powers, 0)[position], W, W);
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
 * Correlated chain ladder: y[w, d] = l[w] + beta[d] + eps[w, d] + rho eps[w - 1, d].
 *
 * A gap is an unknown cell just above a known one. Its value enters as one more linear parameter,
 * with a flat prior, so that integrating it out leaves the density of the known cells.
 *
 * @param used 1 for known cells and gaps, else 0
 * @param free Number of lags, from the first, whose beta is not fixed at 0
 */
matrix ccl_form(matrix y, matrix used, int free, real beta_sd,
                array[] int gap_origin, array[] int gap_lag, vector sigma2, real rho) {
  int W = rows(y);
  int G = size(gap_lag);
  array[free + G] int lag = append_array(linspaced_int_array(free, 1, free), gap_lag);
  vector[free + G] theta_precision = append_row(rep_vector(inv_square(beta_sd), free),
                                                rep_vector(0, G));
  matrix[W, W] A = whitening_matrix(rho, W);
  matrix[W, free] x = rep_matrix(A * rep_vector(1, W), free);
  // After whitening, this is a form in A l.
  matrix[W + 1, W + 1] F;
  if (G == 0) {
    F = triangle_form(A * y, used, sigma2, x, lag, theta_precision, rep_matrix(0, 0, 0));
  } else {
    F = triangle_form(A * y, used, sigma2, append_col(x, A[ : , gap_origin]), lag,
                      theta_precision, same_lag(lag));
  }
  return quad_form(F, form(A, rep_vector(0, W), 1));
}
