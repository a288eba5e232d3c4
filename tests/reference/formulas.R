# Writes formulas.csv, in this folder: each formula's least-squares mean by R's nlme::gls.
library(splines)
trial <- read.csv("../reading/cases/small_trial.csv", stringsAsFactors = TRUE)
trial$week <- factor(trial$week)
trial$centre <- as.integer(trial$site)
responses <- c("score - base", "score / base", "100 * (score - base) / base", "log(score, 2)",
               "-score^2 / 10", "sqrt(score) + base")
terms <- c("age + I(age^2)", "I(-(age - 40)^2 / 10)", "age^2", "(base + age + site)^2 - age:site",
           "base %in% site", "(base + age) %in% site", "base %in% (site + arm)", "site / base",
           "base:site", "base - 1", "factor(centre)", "relevel(site, ref = 'west')",
           "factor(centre, levels = c(3, 1, 2), labels = c('x', 'y', 'z'))",
           "age + I(age > 50)", "age + I(age > 45 & age < 55 | !age < 60)",
           "age + base:I(age > 50)", "I((age > 45) + (age > 55))", "I(site == 'north')",
           "ifelse(site == 'west', base, 0)", "pmax(base - 18, 0) + abs(base - 20)",
           "log(base) + exp(-age / 20)", "scale(base)", "poly(base, 3)",
           "poly(base, 2, raw = TRUE)", "bs(base, df = 5)", "bs(base, knots = c(22, 17))")
formulas <- c(paste(responses, "~ age + arm * week"), paste("score ~ arm * week +", terms))
grid <- expand.grid(arm = "active", week = "12", site = levels(trial$site), centre = 1:3,
                    age = mean(trial$age), base = mean(trial$base))
rows <- lapply(formulas, function(text) {
  fit <- nlme::gls(as.formula(text), trial, nlme::corCompSymm(form = ~ 1 | id))
  plain <- lm(as.formula(text), trial)  # it remembers the levels, contrasts and knots
  x <- model.matrix(delete.response(terms(plain)), grid, plain$contrasts, plain$xlevels)
  weights <- colMeans(x)
  data.frame(formula = text, effects = ncol(x), mean = signif(sum(weights * coef(fit)), 8),
             se = signif(sqrt(c(weights %*% vcov(fit) %*% weights)), 8))
})
write.csv(do.call(rbind, rows), "formulas.csv", row.names = FALSE)
