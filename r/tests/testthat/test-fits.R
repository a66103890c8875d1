test_that("a fit has Python's tables", {
  fit <- mse_assess("example-run", model = "gmacs", workers = 1)
  theirs <- reticulate::py_eval("__import__('mse').assess('example-run', model='gmacs').as_dict()")
  expect_true(fit$converged)
  expect_equal(fit$by_year$mmb, unname(unlist(theirs$mmb)))
  expect_equal(fit$limits$estimate[fit$limits$quantity == "ofl"], theirs$ofl)
  expect_s3_class(fit$parameters, "data.frame")
  expect_output(print(fit), "converged")
})

test_that("a hindcast's coverage is that of its table", {
  found <- suppressWarnings(mse_hindcast("example-run", peels = 2, replicates = 20, workers = 1))
  expect_identical(found$peels$failure, c("", ""))
  expect_equal(found$coverage, with(found$forecasts, mean(low <= observed & observed <= high)))
})
