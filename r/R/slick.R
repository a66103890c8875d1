# Results for the Slick viewer.

mse_slick <- function(results) {
  if (!requireNamespace("Slick", quietly = TRUE)) {
    refuse('This needs the package Slick. Install it with install.packages("Slick").')
  }
  parts <- slick_parts(results)
  Slick::Slick(
    Title = parts$Title,
    Introduction = parts$Introduction,
    MPs = do.call(Slick::MPs, parts$MPs),
    OMs = do.call(Slick::OMs, parts$OMs),
    Boxplot = do.call(Slick::Boxplot, parts$Boxplot),
    Kobe = do.call(Slick::Kobe, parts$Kobe),
    Quilt = do.call(Slick::Quilt, parts$Quilt),
    Spider = do.call(Slick::Spider, parts$Spider),
    Timeseries = do.call(Slick::Timeseries, parts$Timeseries),
    Tradeoff = do.call(Slick::Tradeoff, parts$Tradeoff)
  )
}

# The arguments of each of Slick's constructors.
slick_parts <- function(results) {
  own <- call_bridge("slick_parts", results)
  labelled <- function(code, label, description = label, ...) {
    list(Code = code, Label = label, Description = description, ...)
  }
  # Slick takes higher to be better, so the three risks are turned round.
  scores <- own$means
  scores[, , -1] <- 1 - scores[, , -1]
  score_codes <- c("Catch", "Open", "Not overfished", "No overfishing")
  score_labels <- c(own$headings[1], paste("1 -", own$headings[-1]))
  stand_in <- "Its series and box plots are a stand-in's. Its means are corrected by refits."
  weights <- sprintf("%s. Its weight in the reference set is %.3g.", own$model_titles, own$weights)
  list(
    Title = own$stock,
    Introduction = paste(collapse = "\n\n", c(
      "Slick counts the chosen models equally, whatever their weights and roles.", own$cautions
    )),
    MPs = labelled(own$procedures, own$titles, ifelse(own$stand_in, stand_in, own$titles)),
    OMs = list(
      Factors = data.frame(Factor = "Model", Level = own$models, Description = weights),
      Design = data.frame(Model = own$models, row.names = own$models)
    ),
    Boxplot = labelled(own$metrics, own$headings, own$meanings, Value = own$by_replicate),
    Kobe = labelled(
      c("MMB/BMSY", "F/FMSY"), c("MMB / B_MSY", "F / F_MSY"),
      Time = own$projected, Value = own$kobe, Target = c(1, 1), Limit = c(0.5, NA)
    ),
    Quilt = labelled(score_codes, score_labels, Value = scores),
    Spider = labelled(score_codes[-1], score_labels[-1], Value = scores[, , -1, drop = FALSE]),
    Timeseries = labelled(
      c("MMB", "Catch"), sprintf(c("Mature male biomass (%s)", "Retained catch (%s)"), own$unit),
      Time = own$years, TimeNow = own$projected[1] - 1, Value = own$series
    ),
    Tradeoff = labelled(score_codes, score_labels, Value = scores)
  )
}
