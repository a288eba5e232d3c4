# The R side of the benchmarks. Each job prints its seconds for one call, then any results.
arguments <- commandArgs(trailingOnly = TRUE)
set.seed(1)

timed <- function(times, job) {
  seconds <- system.time(values <- replicate(times, job()))[["elapsed"]]
  list(seconds = seconds / times, values = values)
}

# One full sample of p = 6, k = 9 at a time, as a statistician would write it.
t2max <- function() {
  counts <- c(40, 40, 40, 30, 30, 20); k <- 9; p <- length(counts)
  helmert <- contr.helmert(p) %*% diag(1 / sqrt((1:(p - 1)) * (2:p)))
  root <- chol(0.5 + diag(0.5, p))
  seen <- outer(seq_len(counts[1]), counts[-1], "<=")
  function() {
    means <- matrix(0, k, p - 1); residual <- 0
    for (group in seq_len(k)) {
      y <- (matrix(rnorm(counts[1] * p), ncol = p) %*% root %*% helmert) * seen
      means[group, ] <- colSums(y) / sqrt(counts[-1])
      residual <- residual + sum(y^2) - sum(means[group, ]^2)
    }
    max(dist(means))^2 / 2 / (residual / (k * sum(counts[-1] - 1)))
  }
}

if (arguments[1] == "loop") {
  cat(min(replicate(10, timed(1000, t2max())$seconds)))
} else if (arguments[1] == "gls") {
  data <- read.csv(arguments[2])
  fit <- function() nlme::gls(as.formula(arguments[3]), data, nlme::corSymm(form = ~ visit | subject),
                              nlme::varIdent(form = ~ 1 | visit), control = nlme::glsControl(apVar = FALSE))
  neg2loglik <- -2 * logLik(fit())
  cat(min(replicate(3, system.time(fit())[["elapsed"]])), format(neg2loglik, digits = 12))
} else if (arguments[1] == "pmvt") {
  corr <- unname(as.matrix(read.table(arguments[2])))
  numbers <- as.numeric(arguments[3:6]); limit <- rep(numbers[2], nrow(corr))
  budget <- mvtnorm::GenzBretz(maxpts = numbers[3], abseps = 0)
  found <- timed(numbers[4], function() 1 - mvtnorm::pmvt(-limit, limit, df = numbers[1], corr = corr, algorithm = budget))
  cat(found$seconds, format(found$values, digits = 12))
} else {
  corr <- 0.5 + diag(0.5, 6)
  found <- timed(10, function() mvtnorm::qmvt(0.95, tail = "both.tails", df = 63, corr = corr)$quantile)
  cat(found$seconds, format(found$values, digits = 12))
}
