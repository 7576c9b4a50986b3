template:
  bootstrap: 5

news:
  cran_dates: false

articles:
- title: Guides
  navbar: ~
  contents: [from-mvtnorm, normal-samples, regions, density-estimation, fitting, censored, pseudo-marginal]

reference:
- title: In place of mvtnorm and MASS
  contents: [rmvnorm, rmvt, mvrnorm, pmvnorm, qmvnorm, GenzBretz, scalemix_differences]
- title: Scale mixtures
  contents:
  - rscalemix
  - qscalemix
  - mv_moments
  - rmvlaplace
  - mixing_laws
  - mix_discrete
  - mix_custom
  - quantile.mixing_law
- title: A distribution as one value
  contents: [mv_dist, mv_dist_methods, plot.mv_dist, mv_linear, mv_shortfall]
- title: Covariances and transforms
  contents: [cov_factor, mv_standardize, mv_match_moments, mv_mahalanobis, mv_conditional]
- title: Maximum likelihood
  contents:
  - mle_scalemix
  - factor_fits
  - mle_methods
  - vcov.scalemix_mle
  - summary.scalemix_mle
  - anova.scalemix_mle
  - plot.scalemix_mle
  - mix_family
  - score_scalemix
- title: Bayesian inference
  contents: [loglik_scalemix, pm_mcmc, fit_scalemix, fit_methods, summary.pm_mcmc]
- title: Censored and ordinal responses
  contents: [mv_censored, censored_fits]
- title: Using either fit
  contents: [predict.scalemix_mle, fit_accessors, scalemix_ecosystem]
- title: Options, limits and conditions
  contents: [scalemix-package]
