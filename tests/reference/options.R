# Writes options.csv, in this folder, by R's mmrm, emmeans, car, lmerTest and clubSandwich.
suppressMessages(for (name in c("mmrm", "car", "lmerTest")) library(name, character.only = TRUE))
trial <- read.csv("../reading/cases/small_trial.csv", stringsAsFactors = TRUE)
trial$time <- trial$week
trial$week <- factor(trial$week)
rows <- NULL
add <- function(kind, formula, covariance, inference, quantity, value, se = NA, df = NA) {
  rows <<- rbind(rows, data.frame(kind, formula, covariance, inference, quantity,
                                  value = signif(value, 8), se = signif(se, 8), df = signif(df, 8)))
}
inferences <- list("kenward-roger" = c("Kenward-Roger", "Kenward-Roger-Linear"),
                   "satterthwaite" = c("Satterthwaite", "Asymptotic"),
                   "sandwich" = c("Satterthwaite", "Empirical"),
                   "sandwich-cr2" = c("Satterthwaite", "Empirical-Bias-Reduced"))
fit <- function(formula, covariance, inference, subject = "id") {
  own <- c(us = "us", cs = "cs", csh = "csh", ar1 = "ar1", arh1 = "ar1h", toep = "toep",
           toeph = "toeph", ante1 = "adh", spatial = "sp_exp")[covariance]
  term <- sprintf("%s(%s | %s)", own, if (covariance == "spatial") "time" else "week", subject)
  mmrm(as.formula(paste(formula, "+", term)), trial, method = inferences[[inference]][1],
       vcov = inferences[[inference]][2], optimizer = "nlminb")
}

# The last coefficient, with a covariance for each arm.
plain <- "score ~ base + arm * week"
for (covariance in c("us", "cs", "csh", "ar1", "arh1", "toep", "toeph", "ante1", "spatial")) {
  for (inference in names(inferences)) {
    last <- tail(coef(summary(fit(plain, covariance, inference, "arm / id"))), 1)
    add("by arm", plain, covariance, inference, rownames(last), last[1], last[2], last[3])
  }
}

# Type III tests. With Kenward and Roger's df, these do not depend on how a hypothesis is written.
for (formula in c("score ~ site + base * week + arm * week", "score ~ site * arm * week + age")) {
  tests <- Anova(fit(formula, "us", "kenward-roger"), type = "III")
  add("anova", formula, "us", "kenward-roger", rownames(tests), tests[["F"]], NA, tests[["Res.Df"]])
}

# Means weighted as observed, where the factors that are averaged over interact.
formula <- "score ~ base + site * arm + arm * week"
means <- summary(emmeans::emmeans(fit(formula, "us", "kenward-roger"), "arm", weights = "prop"))
add("observed", formula, "us", "kenward-roger", means$arm, means$emmean, means$SE, means$df)

# Joint tests with a sandwich, on the data as the fit whitens them.
model <- fit(plain, "ar1", "satterthwaite")
whitener <- Matrix::bdiag(lapply(split(model$tmb_data$full_frame$week, model$tmb_data$full_frame$id),
                                 function(seen) solve(t(chol(VarCorr(model)[seen, seen])))))
x <- as.matrix(whitener %*% component(model, "x_matrix"))
y <- as.vector(whitener %*% component(model, "y_vector"))
for (inference in c("sandwich", "sandwich-cr2")) {
  test <- clubSandwich::Wald_test(lm(y ~ 0 + x), clubSandwich::constrain_zero(7:9), test = "HTZ",
                                  vcov = if (inference == "sandwich") "CR0" else "CR2",
                                  cluster = model$tmb_data$full_frame$id)
  add("anova", plain, "ar1", inference, "arm:week", test$Fstat, NA, test$df_denom)
}

# Random slopes: inside the boundary, and with responses that put the fit on it.
for (response in c("score", "cos(9 * score)", "sin(5 * score)", "age / 3 + cos(5 * score)")) {
  formula <- paste(response, "~ base + arm * time")
  model <- suppressMessages(lmer(paste(formula, "+ (time | id)"), trial, control = lmerControl(
    "bobyqa", optCtrl = list(rhoend = 1e-12))))
  last <- tail(coef(summary(model)), 1)
  kind <- if (isSingular(model)) "boundary" else "inside"
  add(kind, formula, "slopes", "satterthwaite", rownames(last), last[1], last[2], last[3])
}
write.csv(rows, "options.csv", row.names = FALSE, na = "")
