# Writes gls_data.csv, an invented trial with gaps, and gls.csv, its fits by nlme::gls.
library(nlme)
set.seed(1)
d <- expand.grid(visit = 1:5, id = 1:60)
d$arm <- c("a", "b")[d$id %% 2 + 1]
d$age <- round(rnorm(60, 50, 9))[d$id]
errors <- t(chol(0.3 + 0.7 * 0.6^abs(outer(1:5, 1:5, "-")))) %*% matrix(rnorm(300), 5)
d$y <- round(c(errors) * (1 + d$visit / 5) + d$age / 20 + 0.2 * d$visit * (d$arm == "b"), 3)
d <- d[runif(300) > 0.25, ]
write.csv(d, "gls_data.csv", row.names = FALSE)
d$week <- factor(d$visit)
by <- ~ visit | id
correlations <- list(us = corSymm(form = by), cs = corCompSymm(form = by), csh = corCompSymm(form = by),
  ar1 = corAR1(form = by), arh1 = corAR1(form = by), toep = corARMA(form = by, p = 4), toeph = corARMA(form = by, p = 4))
fits <- lapply(names(correlations), function(name) {
  weights <- if (name %in% c("cs", "ar1", "toep")) NULL else varIdent(form = ~ 1 | week)
  fit <- gls(y ~ age + arm * week, d, correlations[[name]], weights, control = glsControl(msMaxIter = 500))
  data.frame(covariance = name, neg2loglik = -2 * c(logLik(fit)), estimate = coef(fit), se = sqrt(diag(vcov(fit))))
})
write.csv(do.call(rbind, fits), "gls.csv", row.names = FALSE)
