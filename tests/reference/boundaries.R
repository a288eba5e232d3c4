# Writes boundaries.csv, with rpact 4.4.0: Rscript boundaries.R
designs <- list(
  c(0.5, 1), c(0.5, 0.75, 1), c(0.3, 0.95, 1), c(0.2, 0.4, 0.6, 0.8, 1), c(0.45, 0.5, 0.55, 0.9, 1)
)
tests <- list(c(1, 0.025), c(1, 0.1), c(2, 0.05), c(2, 0.3))
types <- c("obrien-fleming" = "asOF", pocock = "asP")
rows <- NULL
for (spending in names(types)) for (test in tests) for (shares in designs) {
  found <- rpact::getDesignGroupSequential(
    informationRates = shares, sided = test[1], alpha = test[2], typeOfDesign = types[[spending]],
    tolerance = 1e-10
  )
  rows <- rbind(rows, data.frame(
    spending, sides = test[1], alpha = test[2], shares = paste(shares, collapse = " "),
    boundaries = paste(sprintf("%.7f", found$criticalValues), collapse = " ")
  ))
}
write.csv(rows, "boundaries.csv", row.names = FALSE, quote = FALSE)
