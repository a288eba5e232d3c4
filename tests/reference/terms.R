# Writes terms.csv, in this folder: random formulas, and the terms that R expands each to.
set.seed(1)
grown <- function(depth, leaves) {
  if (depth == 0 || runif(1) < 0.15) return(sample(leaves, 1))
  part <- function() grown(depth - 1, leaves)
  switch(sample(4, 1, prob = c(0.1, 0.25, 0.03, 0.62)),
         paste0("(", part(), ")^2"), paste0("(", part(), ")"), paste0("-", part()),
         paste(part(), sample(c("+", "+", "-", "*", ":", "/", "%in%"), 1), part()))
}
leaves <- list(letters[1:4], c(rep(letters[1:4], 2), 0, 1))
formulas <- unique(sapply(1:400, function(i) paste("y ~", grown(3, leaves[[1 + i %% 2]]))))
expanded <- sapply(formulas, function(text) {
  found <- terms(as.formula(text))
  paste(c(if (attr(found, "intercept")) "1", attr(found, "term.labels")), collapse = " ")
})
write.csv(data.frame(formula = formulas, terms = expanded), "terms.csv", row.names = FALSE)
