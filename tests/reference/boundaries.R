# Writes boundaries.csv, with rpact 4.4.0: Rscript boundaries.R
designs <- list(
  c(0.5, 1), c(0.5, 0.75, 1), c(0.3, 0.95, 1), c(0.2, 0.4, 0.6, 0.8, 1), c(0.45, 0.5, 0.55, 0.9, 1)
)
tests <- list(c(1, 0.025), c(1, 0.1), c(2, 0.05), c(2, 0.3))
types <- list(
  "obrien-fleming" = list("asOF", NA_real_), pocock = list("asP", NA_real_),
  "kim-demets 3" = list("asKD", 3), "kim-demets 0.75" = list("asKD", 0.75),
  "hwang-shih-decani -4" = list("asHSD", -4), "hwang-shih-decani 1" = list("asHSD", 1)
)
rows <- NULL
for (spending in names(types)) for (test in tests) for (shares in designs) {
  found <- rpact::getDesignGroupSequential(
    informationRates = shares, sided = test[1], alpha = test[2],
    typeOfDesign = types[[spending]][[1]], gammaA = types[[spending]][[2]], tolerance = 1e-10
  )
  rows <- rbind(rows, data.frame(
    spending, sides = test[1], alpha = test[2], shares = paste(shares, collapse = " "),
    boundaries = paste(sprintf("%.7f", found$criticalValues), collapse = " ")
  ))
}
write.csv(rows, "boundaries.csv", row.names = FALSE, quote = FALSE)
