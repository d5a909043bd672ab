// Meyers' likelihoods cell by cell. They share no code with the fast programs, which are tested
// against them. y is log(cumulative loss / premium) and level[w] is logelr + alpha[w].

/**
 * sigma[d] = sqrt(a[d] + ... + a[D]).
 */
vector sigma_of(vector a) {
  vector[rows(a)] sigma;
  for (d in 1 : rows(a)) {
    sigma[d] = sqrt(sum(a[d : rows(a)]));
  }
  return sigma;
}

/**
 * beta, followed by zeros up to length D.
 */
vector with_zeros(vector beta, int D) {
  return append_row(beta, rep_vector(0, D - rows(beta)));
}

/**
 * A normal prior, up to a constant, on each level whose precision is not 0.
 */
real expected_loss_ratio_lpdf(vector level, vector log_mean, vector precision) {
  return -0.5 * dot_product(precision, square(level - log_mean));
}

/**
 * Changing settlement rate: mu[w, d] = level[w] + beta[d] (1 - gamma)^(w - 1).
 */
real csr_lpdf(matrix y, matrix used, vector level, vector beta, vector sigma,
              real gamma) {
  real total = 0;
  real speedup = 1;
  for (w in 1 : rows(y)) {
    for (d in 1 : cols(y)) {
      if (used[w, d] == 1) {
        total += normal_lpdf(y[w, d] | level[w] + beta[d] * speedup, sigma[d]);
      }
    }
    speedup *= 1 - gamma;
  }
  return total;
}

/**
 * Correlated chain ladder: mu[w, d] = level[w] + beta[d] + rho (y[w - 1, d] - mu[w - 1, d]).
 * Where the cell above is unknown (a gap), its residual is sigma[d] times an entry of gap_z.
 */
real ccl_lpdf(matrix y, matrix used, array[] int gap_origin,
              array[] int gap_lag, vector gap_z, vector level, vector beta, vector sigma,
              real rho) {
  real total = 0;
  array[rows(y), cols(y)] int gap = rep_array(0, rows(y), cols(y));
  for (g in 1 : size(gap_lag)) {
    gap[gap_origin[g], gap_lag[g]] = g;
  }
  for (d in 1 : cols(y)) {
    real residual = 0;
    for (w in 1 : rows(y)) {
      if (gap[w, d] > 0) {
        residual = sigma[d] * gap_z[gap[w, d]];
      } else if (used[w, d] == 1) {
        real mu = level[w] + beta[d] + rho * residual;
        total += normal_lpdf(y[w, d] | mu, sigma[d]);
        residual = y[w, d] - mu;
      }
    }
  }
  return total;
}
