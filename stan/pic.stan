// The dependent paid-incurred chain; functions/pic.stan has the notation.
// With fixed = 1 the covariance is given, and theta, the mean of Xi, is sampled.
// With fixed = 0 the covariance is sampled, and theta is integrated out.
functions {
  #include functions/forms.stan
  #include functions/pic.stan
}
data {
  int<lower=2> J; // lags after the first
  int<lower=2> W; // origins
  matrix[2 * J + 1, W] x; // 0 where not shown
  matrix[2 * J + 1, W] shown;
  int<lower=0, upper=1> fixed;
  // With fixed = 1
  vector<lower=0>[2 * J + 1] given_sd;
  vector[3] given_rho;
  vector[2 * J + 1] theta_mean;
  vector<lower=0>[2 * J + 1] theta_precision; // 0 for a flat prior
  // With fixed = 0
  vector[J] years; // from the first link ratio to each
  real log_sd_mean;
  real<lower=0> log_sd_sd;
  real<lower=0> slope_sd;
  real<lower=0> omega_sd;
  real first_log_sd_mean;
  real<lower=0> rho_sd;
  real<lower=0> sd_floor;
  matrix[J, 2] guess; // of each log sd, for zeta and xi: it helps NUTS and changes no posterior
  matrix<lower=0>[J, 2] guess_precision;
}
transformed data {
  int n = 2 * J + 1;
  int sampled = 1 - fixed;
  vector[n] N = shown * rep_vector(1, W);
  matrix[n, n] given_L = shown_factor(given_sd, given_rho);
  vector[n] mean_u = (mdivide_left_tri_low(given_L, x) .* shown) * rep_vector(1, W) ./ N;
  matrix[n, n] B = append_row(identity_matrix(n), gap_weights(J)')[shown_order(J)];
  matrix[n, n] whitened_B = mdivide_left_tri_low(given_L, B);
  vector[n] theta_scale = inv_sqrt(columns_dot_self(diag_pre_multiply(sqrt(N), whitened_B))'
                                   + theta_precision);
}
parameters {
  vector[n * fixed] theta_z;
  vector[sampled] first_log_sd;
  vector[2 * sampled] log_sd_level;
  vector<multiplier=0.1>[2 * sampled] slope;
  vector<lower=0>[2 * sampled] omega;
  matrix[J, 2 * sampled] z;
  vector<multiplier=0.2>[3 * sampled] free_rho;
}
transformed parameters {
  vector[n * fixed] theta;
  matrix[J, 2 * sampled] log_sd;
  vector[3 * sampled] rho;
  if (fixed) {
    theta = theta_scale .* theta_z;
  } else {
    for (s in 1 : 2) {
      log_sd[ : , s] = guided(z[ : , s], log_sd_level[s] + slope[s] * years, omega[s],
                              guess[ : , s], guess_precision[ : , s]);
    }
    rho = valid_correlations(free_rho);
  }
}
model {
  if (fixed) {
    // The whitened entries are independent, so their means over origins are sufficient.
    // Equation (25) of docs/derivation.md.
    mean_u ~ normal(whitened_B * theta, inv_sqrt(N));
    target += -0.5 * dot_product(theta_precision, square(theta - theta_mean));
  } else {
    vector[n] sd = sqrt(exp(2 * append_row(first_log_sd, to_vector(log_sd'))) + square(sd_floor));
    first_log_sd ~ normal(first_log_sd_mean, log_sd_sd);
    log_sd_level ~ normal(log_sd_mean, log_sd_sd);
    slope ~ normal(0, slope_sd);
    omega ~ normal(0, omega_sd);
    free_rho ~ normal(0, rho_sd);
    for (s in 1 : 2) {
      target += guided_lpdf(log_sd[ : , s] | log_sd_level[s] + slope[s] * years, omega[s],
                            guess_precision[ : , s]);
    }
    target += flat_mean_lpdf(x | shown, shown_factor(sd, rho));
  }
}
