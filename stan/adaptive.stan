// The adaptive model. Each step revalues what an origin has open, adds new claims, and pays a
// share of the result. The equations are in docs/models/adaptive.md.
// stanli: fast mode
data {
  #include data/adaptive.stan
}
transformed data {
  vector[N] within = fmin(h, 1);
  vector[N] carried = (1 - within) .* open;
  vector[N] is_moved = (1 - is_still) .* (1 - is_zero);
}
parameters {
  vector[P] z;
}
model {
  vector[P] normals = z_centre + z_axes * z;
  normals ~ std_normal(); // the change of coordinates is linear, so it needs no Jacobian

  // The columns: revaluation, unreported, momentum, claim size, scatter, stillness, recovery,
  // speed, lumpiness and speed scatter.
  matrix[A, 10] curve = hats * to_matrix(knot_mean + knot_factor * head(normals, K), G, 10);
  vector[W] level = cycle_factor * segment(normals, K + 1, W)
                    + elasticity_factor * tail(normals, 1);
  vector[W] origin_drift = origin_drift_factor * segment(normals, K + W + 1, W);
  vector[T] drift = drift_factor * segment(normals, K + 2 * W + 1, T);
  vector[T] adequacy = rep_vector(0, T);
  if (S > 0) {
    adequacy = adequacy_factor * segment(normals, P - S, S);
  }
  vector[N] shift = later .* (drift[year] + origin_drift[origin])
                    + adequacy_loadings[1] * adequacy[year];

  // The amount.
  vector[N] revalued = exp(curve[ : , 1][age] + shift - adequacy[year_before]) .* open;
  vector[N] fresh = exp(curve[ : , 2][age] + shift + level[origin] + log_exposure)
                    + exp(curve[ : , 3][age] + shift) .* recent;
  vector[N] yearly = revalued + fresh;
  vector[N] expected = carried + within .* revalued + h .* fresh;
  vector[N] cv = sqrt(h .* (exp(curve[ : , 4])[age] .* (yearly + new_claim_variance * fresh)
                            + square(exp(curve[ : , 5])[age] .* yearly)))
                 ./ expected;
  vector[N] centre = exp(power * log(expected));
  vector[N] scale = power * centre .* cv;
  vector[N] erratic = cv ./ (1 + cv);
  vector[N] shock = inv_logit(shock_odds[1] + shock_odds[2] * erratic);
  vector[N] still = inv_logit((curve[ : , 6] - still_slope * curve[ : , 4])[age]
                              + still_slope * log(h .* yearly));
  vector[N] stops = inv_logit(-curve[ : , 7])[age]; // a fall stops at zero

  vector[N] usual = (value - centre) ./ scale;
  vector[N] shocked = usual / shock_scale - shock_shift[1] - shock_shift[2] * erratic;
  vector[N] usual_below = (1 - shock) .* inv_logit(usual);
  vector[N] shocked_below = shock .* inv_logit(shocked);
  vector[N] density = (usual_below .* inv_logit(-usual)
                       + shocked_below .* inv_logit(-shocked) / shock_scale)
                      ./ scale;
  vector[N] moved = is_moved .* density .* (1 - is_negative .* stops)
                    + is_zero .* stops .* (usual_below + shocked_below);
  target += sum(log(is_still .* still + (1 - still) .* moved + 1e-100));

  // The share paid: a logistic angle, censored at none and at all.
  if (M > 0) {
    vector[T] haste = speed_drift_factor * segment(normals, P - 2 * S, S)
                      + adequacy_loadings[2] * adequacy;
    vector[M] speed = curve[ : , 8][age[split]] + haste[year[split]];
    vector[M] lump = exp(curve[ : , 9] + curve[ : , 4])[age[split]];
    vector[M] surprise = (value[split] - centre[split]) ./ (value[split] + centre[split]);
    vector[M] spread = sqrt((lump ./ amount[split] + exp(2 * curve[ : , 10])[age[split]])
                            ./ h[split]);
    vector[M] error = (angle - speed - surprise_paid * surprise) ./ spread;
    target += dot_product(some_open + some_paid, log_inv_logit(error))
              - dot_product(some_paid, error) - dot_product(some_open .* some_paid, log(spread));
  }
}
