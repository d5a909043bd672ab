// The parts of the dynamic model. An origin's J cells are ordered by lag and then by basis, paid
// first. Their errors have covariance A kron R: A between origins, and R between cells.

/**
 * Each row of X times its own weight.
 */
matrix scale_rows(vector weight, matrix X) {
  return rep_matrix(weight, cols(X)) .* X;
}

/**
 * The log sd of the sum of two independent parts, less that of the first.
 *
 * @param gap The first part's log sd less the second's
 */
real bend(real gap) {
  return log1p_exp(-2 * gap) / 2;
}

/**
 * The errors' sds, which fall with age towards a floor and never pass a ceiling.
 * The floor itself is at least 0.0003, or a triangle that never moves would drive it to 0.
 */
vector bounded_sds(vector log_sd, real log_floor, real ceiling) {
  return inv_sqrt(inv(exp(2 * log_sd) + exp(2 * log_floor) + 1e-7) + inv_square(ceiling));
}

/**
 * X moved down by some rows, with zeros above.
 */
matrix moved_down(matrix X, int by) {
  return append_row(rep_matrix(0, by, cols(X)), X)[1 : rows(X)];
}

/**
 * chol(R)^-1 X, with the log of chol(R)'s diagonal as a last column.
 *
 * Divided by sigma, each basis is an AR(1) chain along the lags. Paid also moves towards the last
 * incurred error, and the two innovations at a lag are correlated. Then a share of the first
 * error is taken from all the cells, as a slow start goes with a high ultimate.
 * Equations (30) and (31) of docs/derivation.md.
 *
 * @param B Number of bases
 * @param phi Correlation from one lag to the next
 * @param kappa Correlation of paid and incurred innovations
 * @param catch_up Weight of the last incurred error, in units of 1 - phi
 * @param slow_start The share of the first error
 */
matrix whiten_cells(matrix X, int B, vector sigma, real phi, real kappa, real catch_up,
                    real slow_start) {
  int J = rows(X);
  vector[J] sds = append_row(rep_vector(1, B), rep_vector(sqrt(1 - square(phi)), J - B));
  vector[J] is_incurred = to_vector(rep_matrix([0, B - 1]', J))[1 : J];
  sds .*= sqrt(1 - square(kappa) * is_incurred);
  // A row of the result is a weighted sum of up to four rows of X. With the weights found first,
  // and X being data, the gradient has few whole matrices to pass through.
  matrix[J, cols(X)] started = X + rep_matrix(slow_start / (1 - slow_start) * X[1], J);
  vector[J + 3] precision = append_row(rep_vector(0, 3), inv(sigma));
  matrix[J, cols(X)] Z = scale_rows(precision[4 : (J + 3)] ./ sds, started);
  vector[J] one_back = precision[3 : (J + 2)] ./ sds;
  if (B == 1) {
    Z -= scale_rows(phi * one_back, moved_down(started, 1));
  } else {
    real pull = catch_up * (1 - phi);
    vector[J] two_back = precision[2 : (J + 1)] ./ sds;
    vector[J] three_back = precision[1 : J] ./ sds;
    Z -= scale_rows((pull + (kappa - pull) * is_incurred) .* one_back, moved_down(started, 1));
    Z -= scale_rows((phi - kappa * pull * is_incurred) .* two_back, moved_down(started, 2));
    Z += scale_rows(kappa * phi * is_incurred .* three_back, moved_down(started, 3));
  }
  vector[J] first = append_row(log1m(slow_start), rep_vector(0, J - 1));
  return append_col(Z, log(sds .* sigma) + first);
}

/**
 * The form, in p and q, of the cells Z = U p r' + a q' V' + standard normal errors.
 * Equations (33) and (34) of docs/derivation.md.
 *
 * @param Z The whitened cells, W x J
 * @param used 1 where a cell counts, else 0; Z is 0 where it does not
 * @param U The levels' prior factor, whitened between origins
 * @param r A column of ones, whitened between cells
 * @param V The pattern's prior factor, whitened between cells
 * @param a A column of ones, whitened between origins
 */
matrix two_way_form(matrix Z, matrix used, matrix U, vector r, matrix V, vector a) {
  matrix[cols(U), cols(V)] cross = U' * ((used .* (a * r')) * V);
  matrix[cols(U), cols(U)] of_p = U' * scale_rows(used * square(r), U);
  matrix[cols(V), cols(V)] of_q = V' * scale_rows(used' * square(a), V);
  return form(append_row(append_col(of_p, cross), append_col(cross', of_q)),
              append_row(U' * (Z * r), V' * (Z' * a)), dot_self(to_vector(Z)));
}

/**
 * That form, with one more term for each gap g: x[g] P[ : , g] Q[ : , g]'. The x come first.
 * Equations (35) and (36) of docs/derivation.md.
 *
 * @param P The equations' down: each gap's origin as a unit vector, whitened between origins
 * @param Q The equations' across: each gap's cell as a unit vector, whitened between cells
 */
matrix with_gaps(matrix F, matrix Z, matrix used, matrix U, vector r, matrix V, vector a,
                 matrix P, matrix Q) {
  int G = cols(P);
  matrix[num_elements(Z), G] X;
  for (g in 1 : G) {
    X[ : , g] = to_vector(used .* (P[ : , g] * Q[ : , g]'));
  }
  matrix[rows(F), G] cross = append_row(append_row(U' * (P .* (used * scale_rows(r, Q))),
                                                   V' * (Q .* (used' * scale_rows(a, P)))),
                                        to_row_vector(Z) * X);
  return append_col(append_row(X' * X, cross), append_row(cross', F));
}
