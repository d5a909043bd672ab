// The paid-incurred chain of Happ and Wuethrich. An origin's n = 2 J + 1 log link ratios are
// Xi = (zeta[0], zeta[1], xi[1], ..., zeta[J], xi[J]): zeta for incurred and xi for paid.
// It shows, in this order, x = (zeta[0], log(P[0] / I[0]), zeta[1], xi[1], ..., zeta[J]).

/**
 * 1 at the pairs of zeta[j] and xi[j + lead], both ways round, else 0.
 * They make C in Equation (21) of docs/derivation.md.
 */
matrix lead_pairs(int J, int lead) {
  matrix[2 * J + 1, 2 * J + 1] pairs = rep_matrix(0, 2 * J + 1, 2 * J + 1);
  for (j in 0 : J) {
    if (j + lead >= 1 && j + lead <= J) {
      pairs[max(2 * j, 1), 2 * (j + lead) + 1] = 1;
      pairs[2 * (j + lead) + 1, max(2 * j, 1)] = 1;
    }
  }
  return pairs;
}

/**
 * The weights that turn Xi into log(P[0] / I[0]), given that paid meets incurred at lag J.
 * Equation (22) of docs/derivation.md.
 */
vector gap_weights(int J) {
  vector[2 * J + 1] weights = rep_vector(0, 2 * J + 1);
  for (j in 1 : J) {
    weights[2 * j] = 1;
    weights[2 * j + 1] = -1;
  }
  return weights;
}

/**
 * Where each entry of x stands in Xi with log(P[0] / I[0]) appended.
 * Equation (23) of docs/derivation.md.
 */
array[] int shown_order(int J) {
  return append_array({1, 2 * J + 2}, linspaced_int_array(2 * J - 1, 2, 2 * J));
}

/**
 * The Cholesky factor of the covariance of x. Its leading blocks serve the younger origins.
 * Equations (21) and (24) of docs/derivation.md.
 */
matrix shown_factor(vector sd, vector rho) {
  int J = rows(sd) %/% 2;
  matrix[2 * J + 1, 2 * J + 1] V = (sd * sd')
                                   .* (identity_matrix(2 * J + 1) + rho[1] * lead_pairs(J, 0)
                                       + rho[2] * lead_pairs(J, 1) + rho[3] * lead_pairs(J, 2));
  vector[2 * J + 1] with_gap = V * gap_weights(J);
  real gap_variance = dot_product(gap_weights(J), with_gap);
  // form() only joins the blocks: the covariance of Xi with log(P[0] / I[0]) appended.
  return cholesky_decompose(form(V, with_gap, gap_variance)[shown_order(J), shown_order(J)]);
}

/**
 * Three correlations whose sizes sum to less than 1, which keeps V positive definite for any J.
 */
vector valid_correlations(vector free) {
  return free / sqrt(1 + square(sum(sqrt(square(free) + 0.01))));
}

/**
 * Values whose prior is normal(trend, omega), from z that the posterior leaves nearly standard
 * normal: they are shifted and scaled as if each had been observed once, at a guess.
 */
vector guided(vector z, vector trend, real omega, vector guess, vector guess_precision) {
  vector[rows(z)] variance = inv(guess_precision + inv_square(omega));
  return variance .* (guess_precision .* guess + trend / square(omega)) + sqrt(variance) .* z;
}

/**
 * The prior of guided values, with the Jacobian of that change of variables.
 */
real guided_lpdf(vector values, vector trend, real omega, vector guess_precision) {
  return normal_lpdf(values | trend, omega) - 0.5 * sum(log(guess_precision + inv_square(omega)));
}

/**
 * The density of the shown entries of x, with the mean of Xi integrated out under a flat prior.
 * Equation (26) of docs/derivation.md.
 */
real flat_mean_lpdf(matrix x, matrix shown, matrix L) {
  vector[cols(x)] ones = rep_vector(1, cols(x));
  vector[rows(x)] N = shown * ones; // origins that show each entry
  matrix[rows(x), cols(x)] u = mdivide_left_tri_low(L, x) .* shown;
  matrix[rows(x), cols(x)] e = (u - rep_matrix(u * ones ./ N, cols(x))) .* shown;
  return -dot_product(N - 1, log(diagonal(L))) - 0.5 * dot_self(to_vector(e));
}
