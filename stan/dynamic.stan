// The dynamic paid-incurred model: y[w, j] = level[w] + beta[j] + error[w, j].
// The levels, the pattern and any gaps are integrated out. See docs/models/dynamic.md.
// The symbols are those of Equations (28) to (38) of docs/derivation.md.
// stanli: fast mode
functions {
  #include functions/forms.stan
  #include functions/dynamic.stan
}
data {
  #include data/dynamic.stan
}
transformed data {
  int K = J - 1; // standard normals behind the pattern
  int N = G + W + K + 1; // the size of a form in the gaps, the levels and the pattern
  // All that each Kronecker factor whitens, side by side.
  matrix[J, N] by_cell = append_col(append_col(y', rep_vector(1, J)), append_col(pattern, gap_cell));
  matrix[W, 1 + G] by_origin = append_col(rep_vector(1, W), gap_origin);
  // The prior's precisions: flat for the gaps, standard normal for p and q.
  vector[N] prior = append_row(append_row(rep_vector(0, G), rep_vector(1, W + K)), 0);
}
parameters {
  real<offset=noise_prior[1], multiplier=noise_prior[2]> noise;
  real<offset=noise_gap_prior[1], multiplier=noise_gap_prior[2]> noise_gap;
  real<offset=slope_prior[1], multiplier=slope_prior[2]> slope_free;
  real<offset=slope_gap_prior[1], multiplier=slope_gap_prior[2]> slope_gap;
  real<offset=noise_floor_prior[1], multiplier=noise_floor_prior[2]> noise_floor_free;
  real<offset=memory_prior[1], multiplier=memory_prior[2]> memory;
  real<offset=correlation_prior[1], multiplier=correlation_prior[2]> correlation;
  real<offset=drift_prior[1], multiplier=drift_prior[2]> drift;
  real<offset=cycle_prior[1], multiplier=cycle_prior[2]> cycle_free;
  real<offset=jump_prior[1], multiplier=jump_prior[2]> jump_free;
  real<offset=steps_prior[1], multiplier=steps_prior[2]> steps;
}
transformed parameters {
  // The data show the sum of two variances better than its parts, which then lie on an L-shaped
  // ridge that NUTS cannot follow. Lowering both by a function of their difference straightens it,
  // and has a Jacobian of 1. See "Straightening two ridges" in docs/derivation.md.
  real cycle;
  real jump;
  real slope;
  real noise_floor;
  {
    real level_bend = straighten[1] * bend(cycle_free - jump_free - 0.5);
    real decayed = noise + slope_free * old_age + mean(incurred) * (noise_gap + slope_gap * old_age);
    real noise_bend = straighten[2] * bend(decayed - noise_floor_free);
    cycle = cycle_free - level_bend;
    jump = jump_free - level_bend;
    slope = slope_free - noise_bend / old_age;
    noise_floor = noise_floor_free - noise_bend;
  }
}
model {
  vector[J] log_sd = noise + noise_shift + slope * years
                     + incurred .* (noise_gap + slope_gap * years);
  // Whitened between cells. The columns: y' (W), ones, pattern (K), gaps (G), log diagonal.
  matrix[J, N + 1] C = whiten_cells(by_cell, B, bounded_sds(log_sd, noise_floor, ceiling),
                                    inv_logit(memory) ^ lag_years, tanh(correlation), catch_up,
                                    slow_start);
  matrix[W, W] L_A = cholesky_decompose(add_diag(exp(2 * drift) * drift_shape, size_variance));
  matrix[W, W] L_level = cholesky_decompose(add_diag(level_shape + exp(2 * cycle) * cycle_shape,
                                                     exp(2 * jump) * size_variance));
  // Whitened between origins. The columns: y (J), L_level (W), ones, gaps (G).
  matrix[W, N + 1] O = mdivide_left_tri_low(L_A, append_col(append_col(C[ : , 1 : W]', L_level),
                                                            by_origin));
  // Equation (32).
  matrix[W, J] Z = used .* O[ : , 1 : J];
  matrix[W, W] U = O[ : , (J + 1) : (J + W)];
  vector[W] a = O[ : , J + W + 1];
  vector[J] r = C[ : , W + 1];
  matrix[J, K] V = C[ : , (W + 2) : (W + J)] .* rep_matrix(exp(steps * is_step), J);

  matrix[N - G, N - G] F = two_way_form(Z, used, U, r, V, a);
  if (max(elr_precision) > 0) {
    // Equation (37).
    matrix[W, N - G] X = append_col(append_col(L_level, rep_matrix(0, W, K)), elr_log_mean);
    matrix[N - G, N - G] expected = X' * scale_rows(elr_precision, X);
    F += expected;
    // It is a prior on the levels, so its own likelihood must not inform cycle and jump.
    target += -integrate_levels(add_diag((expected + expected') / 2, prior[(G + 1) : N]));
  }
  matrix[N, N] whole;
  if (G == 0) {
    whole = F;
  } else {
    whole = with_gaps(F, Z, used, U, r, V, a, O[ : , (J + W + 2) : (N + 1)], C[ : , (W + J + 1) : N]);
  }
  // Equation (38). The form is symmetric only up to rounding.
  target += integrate_squares(add_diag((whole + whole') / 2, prior));
  target += -sum(log(diagonal(L_A))' * used) - sum(used * C[ : , N + 1]); // Jacobian of whitening

  noise ~ normal(noise_prior[1], noise_prior[2]);
  noise_gap ~ normal(noise_gap_prior[1], noise_gap_prior[2]);
  slope ~ normal(slope_prior[1], slope_prior[2]);
  slope_gap ~ normal(slope_gap_prior[1], slope_gap_prior[2]);
  noise_floor ~ normal(noise_floor_prior[1], noise_floor_prior[2]);
  memory ~ normal(memory_prior[1], memory_prior[2]);
  correlation ~ normal(correlation_prior[1], correlation_prior[2]);
  drift ~ normal(drift_prior[1], drift_prior[2]);
  cycle ~ normal(cycle_prior[1], cycle_prior[2]);
  jump ~ normal(jump_prior[1], jump_prior[2]);
  steps ~ normal(steps_prior[1], steps_prior[2]);
}
