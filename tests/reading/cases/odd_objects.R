# Writes name_twice.rds and workspace.rda, in this folder.
trial <- read.csv("small_trial.csv")[c("id", "arm", "week", "score")]
wide <- matrix(trial$score[1:16], 4, byrow = TRUE, dimnames = list(NULL, c("w2", "w4", "w4", "w8")))
saveRDS(wide, "name_twice.rds")

texts <- as.matrix(trial)
trial$site <- as.character(ifelse(trial$id == "S01", NA, match(trial$id, trial$id) %% 3L))
trial$week <- as.character(trial$week)  # R keeps the numbers, and makes the text when asked
trial$bytes <- as.raw(1:156)
trial$phase <- complex(real = 1:156)
trial$born <- as.Date(Inf)
trial$nested <- data.frame(a = 1:156, b = 2)
bytes <- structure(as.raw(1:3), note = "unused")
compiled <- compiler::cmpfun(function(x) x + 1)
places <- list(.BaseNamespaceEnv, as.environment("package:stats"), new.env())
fitted <- lm(score ~ arm, trial)
endless <- 1:1e10
suppressWarnings(save(bytes, compiled, places, fitted, endless, trial, texts, file = "workspace.rda"))
