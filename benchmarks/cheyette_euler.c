/* Euler steps of the Cheyette model with stochastic volatility, as a quant would write them. */
#include <math.h>

/* normals is [steps][2][paths]; x, y and z hold each path's state and are updated in place. */
void cheyette_euler(long steps, long paths, double dt, double kappa, double theta, double a,
                    double b, double eta, double forward, const float *restrict normals,
                    double *restrict x, double *restrict y, double *restrict z) {
    const double root_dt = sqrt(dt), h = exp(-0.25 * kappa), g = (1 - h) / kappa;
    for (long step = 0; step < steps; step++) {
        const float *rate_draws = normals + 2 * step * paths, *variance_draws = rate_draws + paths;
        for (long i = 0; i < paths; i++) {
            double variance = z[i] > 0 ? z[i] : 0, volatility = sqrt(variance);
            double local = a * (forward + h * (x[i] + g * y[i])) + b;
            local = local < -0.1 ? -0.1 : local > 0.1 ? 0.1 : local;
            x[i] += (y[i] - kappa * x[i]) * dt + volatility * local * root_dt * rate_draws[i];
            y[i] += (variance * local * local - 2 * kappa * y[i]) * dt;
            z[i] += theta * (1 - variance) * dt + eta * volatility * root_dt * variance_draws[i];
        }
    }
}
